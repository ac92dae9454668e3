//! `PROPFIND`.

use violet_core::{ResourceReply, ResourceRequest, Selection};

use super::exchange::{Exchange, unexpected};
use super::failure::{Answer, Failure};
use super::headers::{self, Depth};
use super::multistatus::Multistatus;
use super::path::Target;
use super::properties::{Subject, Wanted};
use super::xml;

pub(super) fn answer(exchange: &mut Exchange, target: &Target) -> Answer {
    let (body, user) = (exchange.xml_body()?, exchange.user);
    let document = body.document()?;
    let root = document.as_ref().map(|document| document.root_element());
    if root.is_some_and(|root| !xml::is(root, "D:propfind")) {
        return Err(Failure::bad("the body of a PROPFIND is a DAV:propfind"));
    }
    let (wanted, depth) = (
        Wanted::read(root)?,
        headers::depth(exchange.request.headers())?,
    );
    let (mut out, href) = (Multistatus::new(), exchange.href(target));
    match (target, depth) {
        (Target::Resource(address, name), _) => {
            let listing = exchange.select_one(address, name, wanted.content)?;
            let calendar = exchange.href(&Target::Calendar(address.clone()));
            wanted.tell_each(&mut out, &calendar, &listing, user)?;
        }
        (Target::Calendar(address), Depth::Zero) => {
            let collection = exchange.describe(address)?;
            wanted.tell(&mut out, &href, Subject::Calendar(&collection), user)?;
        }
        (Target::Calendar(address), _) => {
            let listing = exchange.select(address, Selection::All, wanted.content)?;
            let subject = Subject::Calendar(&listing.collection);
            wanted.tell(&mut out, &href, subject, user)?;
            wanted.tell_each(&mut out, &href, &listing, user)?;
        }
        (_, Depth::Zero) | (Target::Principal, _) => {
            wanted.tell(&mut out, &href, Subject::Fixed(target), user)?;
        }
        (_, Depth::Infinity) => {
            let why = "ask with Depth 1, a level at a time";
            return Err(Failure::forbidden("D:propfind-finite-depth", why));
        }
        (Target::Home, Depth::One) => {
            let ResourceReply::Collections(all) = exchange.ask(ResourceRequest::Collections)?
            else {
                return Err(unexpected());
            };
            wanted.tell(&mut out, &href, Subject::Fixed(target), user)?;
            for collection in &all {
                let href = exchange.href(&Target::Calendar(collection.address.clone()));
                wanted.tell(&mut out, &href, Subject::Calendar(collection), user)?;
            }
        }
        (_, Depth::One) => {
            let members: &[_] = match target {
                Target::Principals => &[Target::Principal],
                Target::Homes => &[Target::Home],
                _ => &[Target::Principals, Target::Homes],
            };
            for one in std::iter::once(target).chain(members) {
                wanted.tell(&mut out, &exchange.href(one), Subject::Fixed(one), user)?;
            }
        }
    }
    out.finish("")
}
