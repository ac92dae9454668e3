//! Which properties a request wants, and their values.

use std::cell::RefCell;
use std::collections::BTreeMap;

use hyper::StatusCode;
use roxmltree::Node;
use violet_core::{CalendarInfo, Collection, Content, Listing, Resource, Right};

use super::failure::{CALENDAR, Failure};
use super::multistatus::{Multistatus, propstat};
use super::path::{Target, encode};
use super::xml::{self, Name};
use super::{filter, headers};

/// What makes a URI of a calendar's token.
pub(super) const TOKEN_SCHEME: &str = "urn:violet:sync:";
/// The most bytes in the names that one request asks for. They are repeated for every resource.
const MAX_NAME_BYTES: usize = 16 << 10;
const MAX_RESOURCE_BYTES: usize = 16 << 20;
const EVENTS: &str = "<C:comp name=\"VEVENT\"/>";
/// An app reads back the value that it has set. Otherwise this is the calendar's zone. It is long,
/// so `allprop` leaves it out.
const TIMEZONE: &str = "C:calendar-timezone";

/// The properties that `allprop` stands for.
const USUAL: [&str; 7] = [
    "D:resourcetype",
    "D:displayname",
    "D:getetag",
    "D:getcontenttype",
    "CS:getctag",
    "A:calendar-color",
    "C:calendar-description",
];
/// Those that are given only when asked for by name.
const NAMED: [&str; 14] = [
    "D:current-user-principal",
    "D:current-user-privilege-set",
    "D:getcontentlength",
    "D:owner",
    "D:principal-collection-set",
    "D:principal-URL",
    "D:supported-report-set",
    "D:sync-token",
    "C:calendar-home-set",
    "C:max-resource-size",
    "C:supported-calendar-component-set",
    "C:supported-calendar-component-sets",
    "C:supported-calendar-data",
    "C:supported-collation-set",
];
/// Those that only a server may set, and this one does not. Other users' apps would believe them.
const WITHHELD: [&str; 13] = [
    "D:acl",
    "D:add-member",
    "D:creationdate",
    "D:getlastmodified",
    "D:lockdiscovery",
    "D:supported-privilege-set",
    "D:supportedlock",
    "C:calendar-user-address-set",
    "C:max-date-time",
    "C:max-instances",
    "C:min-date-time",
    "C:schedule-inbox-URL",
    "C:schedule-outbox-URL",
];

/// Whether a property is the gateway's own to give a value.
pub(super) fn is_live(name: &Name) -> bool {
    let mut all = USUAL.iter().chain(&NAMED).chain(&WITHHELD);
    name.prefixed == "C:calendar-data" || all.any(|live| *live == name.prefixed)
}

/// Something that has properties.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    /// One of the collections above the calendars.
    Fixed(&'a Target),
    Calendar(&'a Collection),
    Event(&'a Collection, &'a Resource),
}

/// The properties that a request asks for.
pub(super) struct Wanted {
    names: Vec<Name>,
    extent: Extent,
    pub(super) content: Content,
    /// The values of `calendar-timezone` by zone: they are slow to make, and calendars share them.
    zones: RefCell<BTreeMap<String, Option<String>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    Named,
    AllValues,
    AllNames,
}

impl Wanted {
    /// Reads the children of a `propfind` or of a report. Without any it is `allprop`.
    pub(super) fn read(request: Option<Node>) -> Result<Self, Failure> {
        let part = |name| xml::child(request?, name);
        let (extent, list) = match (part("D:prop"), part("D:propname")) {
            (Some(list), _) => (Extent::Named, Some(list)),
            (None, Some(_)) => (Extent::AllNames, None),
            (None, None) => (Extent::AllValues, part("D:include")),
        };
        let (mut names, mut bytes) = (Vec::new(), 0);
        for name in list.into_iter().flat_map(xml::elements).map(Name::of) {
            bytes += name.key().len();
            if bytes > MAX_NAME_BYTES {
                return Err(Failure::bad("the names of the properties are over 16 KiB"));
            }
            if !names.contains(&name) {
                names.push(name);
            }
        }
        let part = |name| xml::child(list?, name);
        let content = match (part("C:calendar-data"), part("D:getcontentlength")) {
            (Some(data), _) => filter::content(data)?,
            (None, Some(_)) => Content::Whole,
            (None, None) => Content::None,
        };
        Ok(Self {
            names,
            extent,
            content,
            zones: RefCell::default(),
        })
    }

    /// The XML inside `calendar-timezone`, if that is the name and no app has set it.
    fn zone(&self, name: &Name, subject: Subject) -> Option<String> {
        let (TIMEZONE, Subject::Calendar(collection)) = (&*name.prefixed, subject) else {
            return None;
        };
        let mut zones = self.zones.borrow_mut();
        let known = zones.entry(collection.info.zone.clone());
        let make = || collection.zone_file().map(|file| xml::escape(&file));
        known.or_insert_with(make).clone()
    }

    pub(super) fn tell(
        &self,
        out: &mut Multistatus,
        href: &str,
        subject: Subject,
        user: &str,
    ) -> Result<(), Failure> {
        let (mut found, mut missing, notes) = (String::new(), String::new(), subject.notes());
        let element = |name: &Name| match subject.value(&name.prefixed, user) {
            Some(value) => Some(name.around(&value)),
            None => match notes.iter().find(|(noted, _)| noted == name) {
                Some((_, element)) => Some(element.clone()),
                None => Some(name.around(&self.zone(name, subject)?)),
            },
        };
        for name in &self.names {
            match element(name) {
                Some(element) => found += &element,
                None => missing += &name.around(""),
            }
        }
        if self.extent != Extent::Named {
            let named = NAMED.iter().chain([&TIMEZONE]);
            let named = named.filter(|_| self.extent == Extent::AllNames);
            let live = USUAL.iter().chain(named).map(|name| Name::known(name));
            let noted = notes.iter().map(|(name, _)| name.clone());
            let all = live.chain(noted.filter(|name| name.prefixed != TIMEZONE));
            for name in all.filter(|name| !self.names.contains(name)) {
                match element(&name) {
                    Some(_) if self.extent == Extent::AllNames => found += &name.around(""),
                    element => found.extend(element),
                }
            }
        }
        if !found.is_empty() || missing.is_empty() {
            found = propstat(&found, StatusCode::OK, "");
        }
        if !missing.is_empty() {
            missing = propstat(&missing, StatusCode::NOT_FOUND, "");
        }
        out.add(href, &[&found, &missing])
    }

    /// Tells of all resources of a listing, whose calendar is at `href`.
    pub(super) fn tell_each(
        &self,
        out: &mut Multistatus,
        href: &str,
        listing: &Listing,
        user: &str,
    ) -> Result<(), Failure> {
        listing.resources.iter().try_for_each(|resource| {
            let subject = Subject::Event(&listing.collection, resource);
            let href = [href, &encode(&resource.name)].concat();
            self.tell(out, &href, subject, user)
        })
    }
}

impl Subject<'_> {
    /// The XML inside a live property, if it has that one.
    fn value(self, name: &str, user: &str) -> Option<String> {
        let link = |target: Target| format!("<D:href>{}</D:href>", target.href(user));
        Some(match (name, self) {
            ("D:current-user-principal", _) => link(Target::Principal),
            ("D:principal-collection-set", _) => link(Target::Principals),
            ("C:calendar-home-set", Self::Fixed(_)) => link(Target::Home),
            ("D:principal-URL", Self::Fixed(Target::Principal))
            | ("D:owner", Self::Fixed(Target::Home)) => link(Target::Principal),
            ("D:owner", Self::Calendar(own)) if own.info.right == Right::Owner => {
                link(Target::Principal)
            }
            (_, Self::Fixed(target)) => fixed_value(target, name, user)?,
            (_, Self::Calendar(collection)) => calendar_value(collection, name)?,
            (_, Self::Event(collection, resource)) => event_value(collection, resource, name)?,
        })
    }

    /// The properties that apps have set. Any writer may have stored them, so they are read anew.
    fn notes(self) -> Vec<(Name, String)> {
        let Self::Calendar(collection) = self else {
            return Vec::new();
        };
        let read = |stored: &String| {
            let text = [&xml::beginning("D:prop"), stored, "</D:prop>"].concat();
            let document = xml::parse(&text).ok()?;
            let element = xml::elements(document.root_element()).next()?;
            Some((Name::of(element), xml::copy(element))).filter(|(name, _)| !is_live(name))
        };
        collection.notes.values().filter_map(read).collect()
    }
}

fn fixed_value(target: &Target, name: &str, user: &str) -> Option<String> {
    Some(match (name, target) {
        ("D:resourcetype", Target::Principal) => "<D:collection/><D:principal/>".into(),
        ("D:resourcetype", _) => "<D:collection/>".into(),
        ("D:displayname", Target::Principal | Target::Home) => xml::escape(user),
        ("D:current-user-privilege-set", Target::Home) => {
            privileges(&[&READING[..], &["D:bind", "D:unbind"]].concat())
        }
        ("D:current-user-privilege-set", _) => privileges(&READING),
        // The kinds of calendar that can be made here.
        ("C:supported-calendar-component-sets", Target::Home) => {
            Name::known("C:supported-calendar-component-set").around(EVENTS)
        }
        ("D:supported-report-set", _) => reports(&[
            "D:principal-property-search",
            "D:principal-search-property-set",
        ]),
        _ => return None,
    })
}

fn calendar_value(collection: &Collection, name: &str) -> Option<String> {
    let Collection {
        info,
        address,
        token,
        ..
    } = collection;
    Some(match name {
        "D:resourcetype" => "<D:collection/><C:calendar/>".into(),
        "D:displayname" => xml::escape(info.display_name.as_ref().unwrap_or(address)),
        "A:calendar-color" => xml::escape(info.colour.as_ref()?),
        "C:calendar-description" => xml::escape(info.description.as_ref()?),
        "CS:getctag" | "D:sync-token" => format!("{TOKEN_SCHEME}{token}"),
        "D:getetag" => headers::quoted(token),
        "D:current-user-privilege-set" => rights(info),
        "D:supported-report-set" => reports(&[
            "C:calendar-query",
            "C:calendar-multiget",
            "C:free-busy-query",
            "D:sync-collection",
        ]),
        "C:max-resource-size" => MAX_RESOURCE_BYTES.to_string(),
        "C:supported-calendar-component-set" => EVENTS.into(),
        "C:supported-calendar-data" => {
            "<C:calendar-data content-type=\"text/calendar\" version=\"2.0\"/>".into()
        }
        "C:supported-collation-set" => filter::COLLATIONS
            .map(|(name, _)| Name::known("C:supported-collation").around(name))
            .concat(),
        _ => return None,
    })
}

fn event_value(collection: &Collection, resource: &Resource, name: &str) -> Option<String> {
    Some(match name {
        "D:resourcetype" => String::new(),
        "D:getetag" => headers::quoted(&resource.tag),
        "D:getcontenttype" => format!("{CALENDAR}; component=VEVENT"),
        "D:getcontentlength" => resource.file.as_ref()?.len().to_string(),
        "C:calendar-data" => xml::escape(resource.file.as_ref()?),
        "D:current-user-privilege-set" => rights(&collection.info),
        "D:supported-report-set" => reports(&["C:calendar-query", "C:calendar-multiget"]),
        _ => return None,
    })
}

const READING: [&str; 2] = ["D:read", "D:read-current-user-privilege-set"];

fn rights(info: &CalendarInfo) -> String {
    let mut held = vec!["C:read-free-busy"];
    if info.right >= Right::Read {
        held.extend(READING);
    }
    // Some apps look for `write` alone, though it stands for the properties as well.
    if info.may_write() {
        held.extend(["D:write", "D:write-content", "D:bind", "D:unbind"]);
    }
    if info.right == Right::Owner && info.may_write() {
        held.push("D:write-properties");
    }
    privileges(&held)
}

fn privileges(names: &[&str]) -> String {
    let one = |name| format!("<D:privilege><{name}/></D:privilege>");
    names.iter().map(one).collect()
}

fn reports(names: &[&str]) -> String {
    let one =
        |name| format!("<D:supported-report><D:report><{name}/></D:report></D:supported-report>");
    names.iter().map(one).collect()
}
