//! The methods on a whole calendar: `MKCALENDAR`, `MKCOL`, `PROPPATCH`, `GET` and `DELETE`.

use hyper::StatusCode;
use roxmltree::Node;
use violet_core::{Content, Reply, Request, ResourceRequest, Right, Settings};

use super::exchange::{Exchange, taken, unexpected};
use super::failure::{Answer, CALENDAR, Failure, TEXT, XML, respond};
use super::multistatus::{Multistatus, propstat};
use super::path::Target;
use super::properties::is_live;
use super::resources::tagged;
use super::xml::{self, Name};
use super::{filter, headers};

/// The most properties that one request sets.
const MAX_UPDATES: usize = 200;

/// One property that a request sets or removes.
struct Update<'a, 'i> {
    name: Name,
    element: Node<'a, 'i>,
    is_removal: bool,
}

fn updates<'a, 'i>(request: Node<'a, 'i>) -> Result<Vec<Update<'a, 'i>>, Failure> {
    let mut all = Vec::new();
    for step in xml::elements(request) {
        let is_removal = xml::is(step, "D:remove");
        let lists = xml::children(step, "D:prop").filter(|_| is_removal || xml::is(step, "D:set"));
        for element in lists.flat_map(xml::elements) {
            let name = Name::of(element);
            all.push(Update {
                name,
                element,
                is_removal,
            });
            if all.len() > MAX_UPDATES {
                return Err(Failure::bad("a request sets at most 200 properties"));
            }
        }
    }
    Ok(all)
}

impl Update<'_, '_> {
    /// Enters it, or says why it cannot be made.
    fn enter(&self, settings: &mut Settings) -> Result<(), String> {
        let mut alone = violet_core::Properties::default();
        for properties in [&mut alone, &mut settings.properties] {
            let field = match &*self.name.prefixed {
                "D:displayname" => &mut properties.display_name,
                "A:calendar-color" => &mut properties.colour,
                "C:calendar-description" => &mut properties.description,
                _ if is_live(&self.name) => return Err("only the gateway sets this".into()),
                _ => {
                    let value = (!self.is_removal).then(|| xml::copy(self.element));
                    settings.notes.insert(self.name.key(), value);
                    return Ok(());
                }
            };
            let text = xml::text(self.element);
            *field = Some(if self.is_removal { "" } else { text.trim() }.into());
        }
        alone.validate().map_err(|error| error.message)
    }
}

pub(super) fn make(exchange: &mut Exchange, target: &Target) -> Answer {
    let address = match target {
        Target::Calendar(address) => address.clone(),
        Target::Resource(..) | Target::Unknown => {
            let why = "a calendar must lie directly in your home";
            return Err(Failure::forbidden("C:calendar-collection-location-ok", why));
        }
        _ => return Err(taken()),
    };
    let is_plain = exchange.request.method() == "MKCOL";
    let body = exchange.xml_body()?;
    let document = body.document()?;
    let updates = match document.as_ref().map(|document| document.root_element()) {
        None => Vec::new(),
        Some(root) if xml::is(root, "C:mkcalendar") || xml::is(root, "D:mkcol") => updates(root)?,
        Some(_) => {
            let why = "the body is to be a mkcalendar or a mkcol";
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, why));
        }
    };
    let (mut settings, mut zone, mut is_calendar) = (Settings::default(), None, !is_plain);
    let mut takes_events = true;
    for update in &updates {
        let element = update.element;
        match &*update.name.prefixed {
            "D:resourcetype" => is_calendar = xml::child(element, "C:calendar").is_some(),
            "C:supported-calendar-component-set" => takes_events = includes_events(element),
            name => {
                if name == "C:calendar-timezone" {
                    zone = filter::zone(element);
                }
                let refuse = |why| Failure::new(StatusCode::FORBIDDEN, format!("{name}: {why}"));
                update.enter(&mut settings).map_err(refuse)?;
            }
        }
    }
    if !is_calendar || !takes_events {
        match exchange.describe(&address) {
            Ok(_) => return Err(taken()),
            Err(failure) if failure.status != StatusCode::NOT_FOUND => return Err(failure),
            Err(_) => {}
        }
        if is_calendar {
            let why = "a calendar holds events, and no tasks or journal entries";
            return Err(Failure::forbidden("C:supported-calendar-component", why));
        }
        let why = "the only collections that can be made are calendars";
        return Err(Failure::forbidden("D:valid-resourcetype", why));
    }
    exchange.ask(ResourceRequest::Create {
        address,
        zone,
        settings,
    })?;
    Ok(respond(StatusCode::CREATED, XML, ""))
}

/// Whether a `supported-calendar-component-set` allows events. An app that asks for tasks as well
/// gets a calendar of events. Apple's apps ask for one of tasks alone whenever they find none, and
/// would leave a stray calendar behind each time.
fn includes_events(set: Node) -> bool {
    let names = xml::children(set, "C:comp").filter_map(|comp| comp.attribute("name"));
    let mut names = names.peekable();
    names.peek().is_none() || names.any(|name| name.eq_ignore_ascii_case("VEVENT"))
}

/// Sets all the properties or none. macOS sets some on everything that it sees and stops at a 403,
/// so what cannot be set is a 409, or a 404 where there is no place for it.
pub(super) fn patch(exchange: &mut Exchange, target: &Target) -> Answer {
    let body = exchange.xml_body()?;
    let document = body.document()?;
    let root = document.as_ref().map(|document| document.root_element());
    let root = root.filter(|root| xml::is(*root, "D:propertyupdate"));
    let updates = root.map(updates).transpose()?.filter(|all| !all.is_empty());
    let updates = updates.ok_or_else(|| Failure::bad("the body is to be a DAV:propertyupdate"))?;
    let mut settings = Settings::default();
    let faults: Vec<_> = (updates.iter().map(|one| one.enter(&mut settings).err())).collect();
    let sent = exchange.request.headers();
    let (others, why) = match target {
        Target::Calendar(address) if faults.iter().all(Option::is_none) => {
            let request = ResourceRequest::SetIf {
                address: address.clone(),
                settings,
                condition: headers::condition(sent),
            };
            match exchange.ask(request) {
                Ok(_) => (StatusCode::OK, None),
                Err(Failure {
                    status: StatusCode::FORBIDDEN | StatusCode::BAD_REQUEST,
                    message,
                    ..
                }) => (StatusCode::CONFLICT, Some(message)),
                Err(failure) => return Err(failure),
            }
        }
        Target::Calendar(address) => {
            headers::require_condition(sent, Some(&exchange.describe(address)?.token))?;
            (StatusCode::FAILED_DEPENDENCY, None)
        }
        Target::Resource(address, name) => {
            let listing = exchange.select_one(address, name, Content::None)?;
            let tag = listing.resources.first().map(|resource| &*resource.tag);
            headers::require_condition(sent, tag)?;
            (StatusCode::NOT_FOUND, None)
        }
        _ => {
            headers::require_condition(sent, None)?;
            (StatusCode::NOT_FOUND, None)
        }
    };
    let mut outcomes = String::new();
    for (update, fault) in updates.iter().zip(faults) {
        let code = fault.as_ref().map_or(others, |_| StatusCode::CONFLICT);
        let describe =
            |why: &String| Name::known("D:responsedescription").around(&xml::escape(why));
        let more = fault.as_ref().or(why.as_ref()).map(describe);
        outcomes += &propstat(&update.name.around(""), code, &more.unwrap_or_default());
    }
    let mut out = Multistatus::new();
    out.add(&exchange.href(target), &[&outcomes])?;
    out.finish("")
}

/// All its events in one file.
pub(super) fn export(exchange: &mut Exchange, address: &str) -> Answer {
    let (before, sent) = (exchange.describe(address)?, exchange.request.headers());
    // Without the right, the export's refusal comes before any condition.
    if before.info.right >= Right::Read && headers::is_unchanged(sent, Some(&before.token))? {
        return tagged(StatusCode::NOT_MODIFIED, &before.token, "");
    }
    let view = Some(before.info.name);
    let Reply::Exported(file) = exchange.call(&Request::Export { view })? else {
        return Err(unexpected());
    };
    // The export is a transaction of its own, so a commit may have come in between.
    if exchange.describe(address)?.token == before.token {
        return tagged(StatusCode::OK, &before.token, file);
    }
    headers::is_unchanged(sent, None)?;
    Ok(respond(StatusCode::OK, CALENDAR, file))
}

pub(super) fn delete(exchange: &mut Exchange, address: &str) -> Answer {
    exchange.ask(ResourceRequest::Delete {
        address: address.into(),
        condition: headers::condition(exchange.request.headers()),
    })?;
    Ok(respond(StatusCode::NO_CONTENT, TEXT, ""))
}
