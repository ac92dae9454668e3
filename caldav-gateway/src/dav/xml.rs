//! Reading XML within bounds, and writing text so that it stays text.
//!
//! Names are written with the prefixes of [`SPACES`], here and in responses, whichever prefixes a
//! request has used.

use roxmltree::{Document, Node};

const MAX_DEPTH: usize = 32;
const MAX_ELEMENTS: usize = 100_000;
/// The most attributes, with namespaces, on an element and all those around it.
const MAX_ATTRIBUTES: usize = 128;

const SPACES: [(&str, &str); 4] = [
    ("D", "DAV:"),
    ("C", "urn:ietf:params:xml:ns:caldav"),
    ("CS", "http://calendarserver.org/ns/"),
    ("A", "http://apple.com/ns/ical/"),
];

/// Parses a document, or says what is wrong with it.
pub(super) fn parse(text: &str) -> Result<Document<'_>, String> {
    check_bounds(text)?;
    Document::parse(text).map_err(|error| format!("the XML is malformed: {error}"))
}

/// The parser recurses, and compares attributes in pairs, so this goes before it.
fn check_bounds(mut rest: &str) -> Result<(), String> {
    let (mut open, mut elements) = (Vec::new(), 0);
    while let Some((_, tag)) = rest.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
            .into_iter()
            .find_map(|(begin, end)| Some((tag.strip_prefix(begin)?, end)));
        if let Some((inside, end)) = skipped {
            rest = inside.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        if tag.starts_with('!') {
            return Err("the XML has a DOCTYPE, which is not accepted, nor are entities".into());
        }
        let (length, attributes) = measure(tag);
        rest = &tag[length..];
        if tag.starts_with('/') {
            open.pop();
            continue;
        }
        open.push(attributes);
        elements += 1;
        if open.len() > MAX_DEPTH {
            return Err(format!("the XML nests deeper than {MAX_DEPTH}, the limit"));
        }
        if elements > MAX_ELEMENTS || open.iter().sum::<usize>() > MAX_ATTRIBUTES {
            return Err(format!(
                "the XML has over {MAX_ELEMENTS} elements, or {MAX_ATTRIBUTES} attributes in scope"
            ));
        }
        if tag[..length].ends_with('/') {
            open.pop();
        }
    }
    Ok(())
}

/// The length of a tag up to its `>`, and its number of attributes.
fn measure(tag: &str) -> (usize, usize) {
    let (mut quote, mut attributes) = (None, 0);
    for (index, byte) in tag.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return (index, attributes),
            (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
    }
    (tag.len(), attributes)
}

/// An element's name, as responses write it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Name {
    /// Such as `D:getetag`.
    pub(super) prefixed: String,
    /// Declares the prefix, unless that is one of [`SPACES`].
    declaration: String,
}

impl Name {
    pub(super) fn known(prefixed: &str) -> Self {
        Self {
            prefixed: prefixed.into(),
            declaration: String::new(),
        }
    }

    pub(super) fn of(element: Node) -> Self {
        let (space, local) = (element.tag_name().namespace(), element.tag_name().name());
        let known = SPACES.iter().find(|(_, uri)| Some(*uri) == space);
        match (known, space) {
            (Some((prefix, _)), _) => Self::known(&format!("{prefix}:{local}")),
            (None, None | Some("")) => Self::known(local),
            (None, Some(roxmltree::NS_XML_URI)) => Self::known(&format!("xml:{local}")),
            (None, Some(uri)) => Self {
                prefixed: format!("x:{local}"),
                declaration: format!(" xmlns:x=\"{}\"", escape_attribute(uri)),
            },
        }
    }

    /// What tells it from all other names.
    pub(super) fn key(&self) -> String {
        [&*self.prefixed, &self.declaration].concat()
    }

    /// The element around some XML.
    pub(super) fn around(&self, content: &str) -> String {
        let (name, declaration) = (&self.prefixed, &self.declaration);
        match content {
            "" => format!("<{name}{declaration}/>"),
            _ => format!("<{name}{declaration}>{content}</{name}>"),
        }
    }
}

pub(super) fn elements<'a, 'i>(parent: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(Node::is_element)
}

/// Whether an element has a name such as `D:prop`.
pub(super) fn is(element: Node, prefixed: &str) -> bool {
    let (prefix, local) = prefixed.split_once(':').unwrap_or_default();
    let space = element.tag_name().namespace().unwrap_or_default();
    element.tag_name().name() == local && SPACES.contains(&(prefix, space))
}

pub(super) fn children<'a, 'i>(
    parent: Node<'a, 'i>,
    prefixed: &str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    elements(parent).filter(move |element| is(*element, prefixed))
}

pub(super) fn child<'a, 'i>(parent: Node<'a, 'i>, prefixed: &str) -> Option<Node<'a, 'i>> {
    children(parent, prefixed).next()
}

/// The text directly inside an element.
pub(super) fn text(element: Node) -> String {
    let texts = element.children().filter(Node::is_text);
    texts.filter_map(|node| node.text()).collect()
}

/// An element with its content, as responses write it. Attributes in a namespace are left out.
pub(super) fn copy(element: Node) -> String {
    let mut name = Name::of(element);
    for attribute in element.attributes().filter(|it| it.namespace().is_none()) {
        let value = escape_attribute(attribute.value());
        name.declaration += &format!(" {}=\"{value}\"", attribute.name());
    }
    let part = |node: Node| match node.text() {
        _ if node.is_element() => copy(node),
        Some(text) if node.is_text() => escape(text),
        _ => String::new(),
    };
    name.around(&element.children().map(part).collect::<String>())
}

/// The start of a document whose root has this name.
pub(super) fn beginning(root: &str) -> String {
    let spaces = SPACES.map(|(prefix, uri)| format!(" xmlns:{prefix}=\"{uri}\""));
    format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<{root}{}>",
        spaces.concat()
    )
}

/// Text as XML. A carriage return survives parsing, and what XML cannot carry becomes `�`.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len() + text.len() / 4);
    for letter in text.chars() {
        match letter {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '\r' => escaped.push_str("&#13;"),
            '\t' | '\n' => escaped.push(letter),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(letter),
        }
    }
    escaped
}

fn escape_attribute(text: &str) -> String {
    escape(text).replace('"', "&quot;")
}
