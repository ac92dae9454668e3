//! Struct literals for the library's types, which may gain fields and so allow none.

/// `Type { field: value, ..base }`, done by assigning to `base`.
macro_rules! amended {
    ($type:ident { $($field:ident $(: $value:expr)?,)+ ..$base:expr }) => {{
        let mut amended: $type = $base;
        $(amended.$field = amended!(@value $field $($value)?);)+
        amended
    }};
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
}
