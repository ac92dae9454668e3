//! The model and its drawing, driven as a person would, with the test in the agent's place.

mod commands;
mod desk;
mod editing;
mod layouts;
mod moving;
mod offline;
mod paper;
mod placing;
mod robustness;
mod scheduling;
mod screens;
mod transactions;
