//! Small pieces that every other module uses.

pub mod child;
pub mod digest;
pub mod error;
pub mod files;
pub mod folder_lock;
pub mod gate;
pub mod limits;
pub mod names;
pub mod pattern;
pub mod platform;
pub mod pool;
pub mod redact;
pub mod reporter;
#[cfg(test)]
pub mod seeded;
pub mod seen;
pub mod suggest;
pub mod text;

pub use error::{Error, Kind, Place, Result};
