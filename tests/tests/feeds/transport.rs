//! TLS, `webcal`, redirects and gzip.

use tests::Home;

use crate::member::Member;
use crate::site::{Site, feed, gzip, ok, redirect};

/// A home whose agent trusts this site alone.
fn trusting(site: &Site) -> Home {
    let home = Home::new();
    let roots = home.write("roots.pem", &site.certificate);
    let mut start = home.command(&["status"]);
    start.current_dir(roots.parent().unwrap());
    start
        .env("SSL_CERT_FILE", "roots.pem")
        .env_remove("SSL_CERT_DIR");
    tests::run(&mut start, b"").ok();
    home
}

#[test]
fn https_needs_a_trusted_certificate_and_never_leads_to_http() {
    let (site, stranger) = (Site::secure(&feed(&["A"])), Site::secure(&feed(&["X"])));
    let (home, plain) = (trusting(&site), Site::with(&feed(&["X"])));
    for scheme in ["https", "webcal"] {
        let line =
            |site: &Site| format!("subscribe {scheme} {}", site.url().replace("https", scheme));
        home.is_refused(1, &line(&stranger), "not trusted");
        assert_eq!(home.asks(&line(&site))["source"], site.origin);
    }
    site.send(redirect(&plain.url()));
    home.is_refused(1, "refresh", "from https to http");
    assert_eq!(home.titles("https + webcal"), ["A"]);
    assert!(plain.heads().is_empty() && stranger.heads().is_empty());
}

#[test]
fn webcal_is_http_where_nothing_answers_https_unless_it_has_a_password() {
    let (site, home) = (Site::with(&feed(&["A"])), Home::new());
    let line = |start| format!("subscribe Feed {}", site.url().replace("http://", start));
    home.is_refused(1, &line("webcal://me:pw@"), "TLS");
    home.is_refused(1, &line("webcals://"), "TLS");
    assert!(site.heads().is_empty());
    assert!(
        home.attempt(&line("webcal://"))
            .stderr
            .contains("nothing answers https")
    );
    assert_eq!(home.titles("Feed"), ["A"]);
}

#[test]
fn redirects_are_followed_and_the_password_stays_with_its_host() {
    let (site, other) = (Site::with(""), Site::secure(""));
    other.send(ok(
        "Content-Encoding: gzip\r\n",
        gzip(feed(&["A"]).as_bytes()),
    ));
    let (home, away) = (trusting(&other), redirect(&other.url()));
    site.follow(move |head, out| match head.starts_with("GET /moved ") {
        true => out.write_all(away.as_bytes()),
        false => out.write_all(redirect("moved").as_bytes()),
    });
    home.does(&format!(
        "subscribe Feed {}",
        site.url().replace("//", "//me:pw@")
    ));
    assert_eq!(home.titles("Feed"), ["A"]);
    assert_eq!(site.header("Authorization").unwrap(), "Basic bWU6cHc=");
    assert_eq!(other.header("Authorization"), None);
    assert_eq!(other.header("Accept-Encoding").unwrap(), "gzip");
}
