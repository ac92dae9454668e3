//! Telling people what a file is, when it is not iCalendar.

/// How much of a file's beginning is looked at.
const SAMPLE_BYTES: usize = 4096;

/// What the file is and what to do, if its first bytes show it to be an archive or a document.
pub(super) fn binary(bytes: &[u8]) -> Option<&'static str> {
    Some(match bytes {
        [b'P', b'K', 3 | 5, 4 | 6, ..] => {
            "this is a zip archive, as Google Calendar exports; unzip it and import the .ics files in it"
        }
        [0x1f, 0x8b, ..] => "this is a gzip archive; unpack it and import the .ics file in it",
        [b'!', b'B', b'D', b'N', ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "this is an Outlook or Office file; in Outlook, use Save Calendar to make an .ics file"
        }
        [b'%', b'P', b'D', b'F', ..] => {
            "this is a PDF document; export the calendar as iCalendar (.ics)"
        }
        _ => return None,
    })
}

/// What a file in which no calendar was found seems to be, and what to do.
pub(super) fn other(bytes: &[u8]) -> &'static str {
    let sample =
        String::from_utf8_lossy(&bytes[..bytes.len().min(SAMPLE_BYTES)]).to_ascii_lowercase();
    let sample = sample.trim_start_matches('\u{feff}').trim();
    let first_line = sample.lines().next().unwrap_or_default();
    if sample.is_empty() {
        "the file is empty; export the calendar again"
    } else if sample.starts_with("begin:vcard") {
        "this is a vCard file of contacts, not iCalendar; export a calendar as .ics"
    } else if sample.contains("<html") || sample.contains("<!doctype html") {
        "this is a web page (HTML), not iCalendar; the link may need a login, so download the .ics file in a browser"
    } else if sample.starts_with(['<', '{', '[']) {
        "this looks like XML or JSON, not iCalendar; export the calendar as .ics"
    } else if sample.contains("begin:vcalendar") {
        "BEGIN:VCALENDAR is not on a line of its own; the lines may have been indented or joined, so export the calendar again"
    } else if ["http://", "https://", "webcal://"]
        .iter()
        .any(|scheme| sample.starts_with(scheme))
    {
        "this is a link, not iCalendar; download the file that it leads to, and import that"
    } else if !sample.contains('\0') && first_line.contains([',', ';', '\t']) {
        "this looks like a table (CSV), not iCalendar; export the calendar as .ics"
    } else {
        "this is not an iCalendar file, since it has no BEGIN:VCALENDAR; export the calendar as .ics"
    }
}
