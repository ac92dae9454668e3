//! The model and its drawing, driven as a person would, with the test in the agent's place.

mod commands;
mod desk;
mod editing;
mod moving;
mod paper;
mod robustness;
mod screens;
mod transactions;
