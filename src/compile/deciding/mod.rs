//! What becomes of each system of a plan, and in which order.

pub mod graph;
mod loads;
mod schedule;
pub mod session;
