//! Starting Lisps, and talking to them.

mod fork_server;
mod launcher;
pub mod protocol;
pub mod workers;
