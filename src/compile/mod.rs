//! Compiled files.

pub mod outdated;
