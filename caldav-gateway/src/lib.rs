//! Violet's calendars over CalDAV, for phones and desktop apps.
