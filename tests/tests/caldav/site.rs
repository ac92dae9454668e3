//! A gateway with an app, and the bodies that it sends and gets.

use std::collections::BTreeMap;

use roxmltree::{Document, Node};
use tests::{App, Gateway, Home, Response};

pub const SPACES: &str = r#"xmlns="DAV:" xmlns:c="urn:ietf:params:xml:ns:caldav"
    xmlns:cs="http://calendarserver.org/ns/" xmlns:a="http://apple.com/ns/ical/""#;

/// One person's own gateway, with the calendar `Work`.
pub struct Site {
    pub phone: Phone,
    _gateway: Gateway,
    pub home: Home,
}

impl Site {
    pub fn new() -> Self {
        let home = Home::in_zone("Europe/Berlin");
        home.ok(&["calendar", "create", "Work"]);
        let gateway = Gateway::start(&home);
        Self {
            phone: Phone::new(&gateway, &home),
            _gateway: gateway,
            home,
        }
    }
}

/// An app, whose paths are within its user's home unless they begin with a slash.
pub struct Phone {
    pub app: App,
    pub home: String,
}

impl Phone {
    pub fn new(gateway: &Gateway, home: &Home) -> Self {
        let app = gateway.app(home);
        let home = format!("/calendars/{}/", app.user);
        Self { app, home }
    }

    pub fn send(&mut self, line: &str, headers: &[(&str, &str)], body: &str) -> Response {
        let (method, path) = line.split_once(' ').unwrap();
        let base = if path.starts_with('/') {
            ""
        } else {
            &self.home
        };
        self.app
            .send(method, &format!("{base}{path}"), headers, body)
    }

    pub fn status(&mut self, line: &str, body: &str) -> u16 {
        self.send(line, &[], body).status
    }

    /// Stores an event, and returns its ETag.
    #[track_caller]
    pub fn put(&mut self, path: &str, file: &str) -> String {
        let response = self.send(&format!("PUT {path}"), &[], file);
        assert!(matches!(response.status, 201 | 204), "{response:?}");
        response.header("etag").unwrap().into()
    }

    #[track_caller]
    pub fn get(&mut self, path: &str) -> String {
        let response = self.send(&format!("GET {path}"), &[], "");
        assert_eq!(response.status, 200, "{response:?}");
        response.body
    }

    #[track_caller]
    pub fn find(&mut self, path: &str, depth: &str, properties: &str) -> Multistatus {
        let body = xml("propfind", &format!("<prop>{properties}</prop>"));
        let line = format!("PROPFIND {path}");
        Multistatus::of(&self.send(&line, &[("Depth", depth)], &body))
    }

    /// One property of one thing.
    #[track_caller]
    pub fn property(&mut self, path: &str, name: &str) -> String {
        let found = self.find(path, "0", &format!("<{name}/>"));
        found.0[0].found[name.rsplit(':').next().unwrap()].clone()
    }

    pub fn report(&mut self, path: &str, root: &str, content: &str) -> Response {
        let line = format!("REPORT {path}");
        self.send(&line, &[("Depth", "1")], &xml(root, content))
    }

    #[track_caller]
    pub fn patch(&mut self, path: &str, properties: &str) -> Entry {
        let body = xml("propertyupdate", &set(properties));
        let response = self.send(&format!("PROPPATCH {path}"), &[], &body);
        Multistatus::of(&response).0.remove(0)
    }

    pub fn sync(&mut self, path: &str, token: &str, more: &str) -> Response {
        let content = format!(
            "<sync-token>{token}</sync-token><sync-level>1</sync-level>{more}<prop><getetag/></prop>"
        );
        self.report(path, "sync-collection", &content)
    }
}

pub fn xml(root: &str, content: &str) -> String {
    format!("<?xml version=\"1.0\"?><{root} {SPACES}>{content}</{root}>")
}

pub fn set(properties: &str) -> String {
    format!("<set><prop>{properties}</prop></set>")
}

/// A file with one `VEVENT` for each of `parts`, whose lines are parted by spaces.
pub fn series(uid: &str, parts: &[&str]) -> String {
    let part =
        |lines| format!("BEGIN:VEVENT UID:{uid} DTSTAMP:20260101T000000Z {lines} END:VEVENT ");
    let parts: String = parts.iter().map(part).collect();
    format!("BEGIN:VCALENDAR VERSION:2.0 PRODID:-//Phone//EN {parts}END:VCALENDAR ")
        .replace(' ', "\r\n")
}

/// An hour's event on a day of March 2027, at 9:00 UTC.
pub fn event(uid: &str, day: u32, title: &str) -> String {
    let lines = format!("DTSTART:202703{day:02}T090000Z DURATION:PT1H SUMMARY:{title}");
    series(uid, &[&lines])
}

#[track_caller]
pub fn assert_refused(response: &Response, status: u16, precondition: &str) {
    assert_eq!(response.status, status, "{response:?}");
    let document = Document::parse(&response.body).unwrap();
    let first = document.root_element().first_element_child().unwrap();
    assert_eq!(first.tag_name().name(), precondition, "{response:?}");
}

/// The responses, and the sync token.
#[derive(Debug)]
pub struct Multistatus(pub Vec<Entry>, pub String);

#[derive(Debug, Default)]
pub struct Entry {
    pub href: String,
    /// Its own status, if it has no properties.
    pub status: Option<u16>,
    /// The texts and the names of the empty elements in each property, parted by spaces.
    pub found: BTreeMap<String, String>,
    /// The status of each other property.
    pub failed: BTreeMap<String, u16>,
}

fn named<'a, 'i>(parent: Node<'a, 'i>, name: &'a str) -> impl Iterator<Item = Node<'a, 'i>> {
    let children = parent.children();
    children.filter(move |node| node.has_tag_name(("DAV:", name)))
}

fn text_of(parent: Node, name: &str) -> Option<String> {
    named(parent, name).next()?.text().map(String::from)
}

fn status_of(parent: Node) -> Option<u16> {
    text_of(parent, "status")?.split(' ').nth(1)?.parse().ok()
}

fn leaves(property: Node) -> String {
    let leaves = property
        .descendants()
        .skip(1)
        .filter(|it| !it.has_children());
    let words =
        leaves.map(|it| (it.text().or(it.attribute("name"))).unwrap_or(it.tag_name().name()));
    words.collect::<Vec<_>>().join(" ")
}

impl Multistatus {
    #[track_caller]
    pub fn of(response: &Response) -> Self {
        assert_eq!(response.status, 207, "{response:?}");
        let document = Document::parse(&response.body).unwrap();
        let entry = |node: Node| {
            let mut entry = Entry {
                href: text_of(node, "href").unwrap(),
                status: status_of(node),
                ..Entry::default()
            };
            for group in named(node, "propstat") {
                for property in named(group, "prop").flat_map(|list| list.children()) {
                    let name = property.tag_name().name().into();
                    match status_of(group).unwrap() {
                        200 => drop(entry.found.insert(name, leaves(property))),
                        status => drop(entry.failed.insert(name, status)),
                    }
                }
            }
            entry
        };
        let root = document.root_element();
        let token = text_of(root, "sync-token").unwrap_or_default();
        Self(named(root, "response").map(entry).collect(), token)
    }

    /// The last part of each path, in order, with a minus before those that are not there.
    pub fn names(&self) -> String {
        let name = |entry: &Entry| {
            let sign = if entry.status == Some(404) { "-" } else { "" };
            let last = entry.href.trim_end_matches('/').rsplit('/').next();
            format!("{sign}{}", last.unwrap())
        };
        let mut names: Vec<_> = self.0.iter().map(name).collect();
        names.sort();
        names.join(" ")
    }
}
