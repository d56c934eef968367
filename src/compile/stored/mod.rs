//! What the cache holds of a compiled system, under which key, and how its files move to another checkout.

pub mod contents;
pub mod embedded_paths;
pub mod entry;
pub mod fasl;
pub mod keys;
pub mod output;
pub mod setbacks;
pub mod staging;
