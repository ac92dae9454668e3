//! The terminal UI: a time grid, a month, an agenda, and the columns of the paper's Figures 3 and 4.
//!
//! Each folder uses only those listed after it:
//!
//! - [`edge`] has all the I/O: the terminal, signals, the clock and the thread that calls the agent.
//! - [`draw`] paints a model into a buffer, and notes what a click on each place would mean.
//! - [`model`] turns input and the agent's answers into requests.
//! - [`parts`] is what the model is made of: the days, the cursor, forms and dialogs.

mod draw;
mod edge;
mod model;
mod parts;
#[cfg(test)]
mod tests;

pub(crate) use edge::{run, show};
