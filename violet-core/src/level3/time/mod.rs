//! Points and stretches of time, and the zones that relate them to wall clocks.

mod values;

pub use values::{Length, Moment, When, Window};
