//! Workers, and what is said to them and to the client.

mod fork_server;
pub mod protocol;
pub mod workers;
