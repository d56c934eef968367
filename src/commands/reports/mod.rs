//! The commands that only look.

pub mod check;
pub mod diff;
pub mod licenses;
pub mod list;
pub mod outdated;
mod overview;
pub mod sbom;
pub mod search;
pub mod tree;
pub mod verify;
pub mod why;

pub use self::overview::Library;
