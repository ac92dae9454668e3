//! The binary encoding of a list of rows.
//!
//! The rows of a series share their UID, details and calendars. Serde would write those again for
//! each row, and the reader would then hold as many copies: gigabytes for a daily event with
//! thousands of attendees. Here each shared value is written once, and rows refer to it by index.
//! Formats for people, such as JSON, keep the plain list.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::level3::answers::{Row, State};
use crate::level3::events::Details;
use crate::level3::time::When;

#[derive(Serialize, Deserialize)]
struct Encoded {
    uids: Vec<Arc<str>>,
    details: Vec<Arc<Details>>,
    calendars: Vec<Arc<[String]>>,
    rows: Vec<EncodedRow>,
}

#[derive(Serialize, Deserialize)]
struct EncodedRow {
    uid: Option<usize>,
    when: When,
    details: usize,
    calendars: usize,
    state: State,
}

/// Numbers shared values by their address. Holding each keeps its address from being used again.
struct Table<T: ?Sized> {
    values: Vec<Arc<T>>,
    indexes: HashMap<*const T, usize>,
}

impl<T: ?Sized> Table<T> {
    fn new() -> Self {
        Self {
            values: Vec::new(),
            indexes: HashMap::new(),
        }
    }

    fn index_of(&mut self, value: &Arc<T>) -> usize {
        let mut add = || {
            self.values.push(value.clone());
            self.values.len() - 1
        };
        // Most events occur once, and need no look-up.
        match Arc::strong_count(value) {
            1 => add(),
            _ => *self.indexes.entry(Arc::as_ptr(value)).or_insert_with(add),
        }
    }
}

pub(super) fn serialize<S: Serializer>(rows: &[Row], serializer: S) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        return rows.serialize(serializer);
    }
    let (mut uids, mut details, mut calendars) = (Table::new(), Table::new(), Table::new());
    let encode = |row: &Row| EncodedRow {
        uid: row.uid.as_ref().map(|uid| uids.index_of(uid)),
        when: row.when,
        details: details.index_of(&row.details),
        calendars: calendars.index_of(&row.calendars),
        state: row.state,
    };
    let encoded = Encoded {
        rows: rows.iter().map(encode).collect(),
        uids: uids.values,
        details: details.values,
        calendars: calendars.values,
    };
    encoded.serialize(serializer)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<Row>, D::Error> {
    if deserializer.is_human_readable() {
        return Vec::deserialize(deserializer);
    }
    let encoded = Encoded::deserialize(deserializer)?;
    let decode = |row: &EncodedRow| {
        Some(Row {
            uid: match row.uid {
                Some(index) => Some(encoded.uids.get(index)?.clone()),
                None => None,
            },
            when: row.when,
            details: encoded.details.get(row.details)?.clone(),
            calendars: encoded.calendars.get(row.calendars)?.clone(),
            state: row.state,
        })
    };
    let rows: Option<_> = encoded.rows.iter().map(decode).collect();
    rows.ok_or_else(|| de::Error::custom("a row refers to a value that was not sent"))
}

/// The same for rows that may be an error instead.
pub(super) mod or_error {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::level3::answers::Row;
    use crate::level3::error::Error;

    #[derive(Serialize)]
    #[serde(transparent)]
    struct Borrowed<'a>(#[serde(serialize_with = "super::serialize")] &'a [Row]);

    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Owned(#[serde(deserialize_with = "super::deserialize")] Vec<Row>);

    pub(crate) fn serialize<S: Serializer>(
        rows: &Result<Vec<Row>, Error>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        rows.as_deref().map(Borrowed).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Result<Vec<Row>, Error>, D::Error> {
        Ok(Result::deserialize(deserializer)?.map(|Owned(rows)| rows))
    }
}
