//! views-grammar
