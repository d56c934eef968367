//! Starting Lisps, and talking to them.

pub mod launcher;
pub mod protocol;
pub mod workers;
