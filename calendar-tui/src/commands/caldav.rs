//! `violet caldav`.

use std::path::PathBuf;

use caldav_gateway::{Certificate, Options};
use serde_json::json;
use violet_core::{Error, Home, Person};

use super::tether;
use crate::output::{Answer, Output};

const EXAMPLES: &str = "\
In a home that has joined, it serves every user of the cluster. Each signs in
with a password from `violet password create`. VIOLET_LOG=debug logs each request.

Examples:
  violet caldav --listen 127.0.0.1:5232
  violet caldav --listen 0.0.0.0:8443 --tls-cert fullchain.pem --tls-key key.pem";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The host and port to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDR")]
    listen: String,
    /// Serve HTTPS with this chain of certificates, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// A TLS proxy is in front: allow plain HTTP off loopback, and believe X-Forwarded-For
    #[arg(long)]
    behind_tls_proxy: bool,
    /// Stop when standard input closes, so as not to outlive the process that holds it
    #[arg(long, hide = true)]
    tethered: bool,
}

impl Args {
    pub(super) fn run(self, output: impl FnOnce() -> Output) -> Result<(), Error> {
        let files = self.tls_cert.zip(self.tls_key);
        let mut options = Options::new(Home::from_env()?, Person::from_env()?.zone, &self.listen);
        options.certificate = files.map(|(chain, key)| Certificate { chain, key });
        options.is_behind_proxy = self.behind_tls_proxy;
        if self.tethered {
            tether::to_stdin();
        }
        caldav_gateway::run(options, |address| {
            let line = format!("listening on {address}");
            // A gateway is of use even if nobody reads this.
            drop(Answer::sentence(json!({ "listening": address }), line).print(&mut output()));
        })
    }
}
