//! A team's cache: signed entries in a folder, on a web server or in a bucket. `docs/team-cache.md` has its format.
//!
//! What a trusted key has signed is copied into the local cache, and from there on is an entry like any other.

mod downloads;
mod index;
mod object;
mod pack;
mod push;
mod reader;
mod remote;
mod selection;
mod signing;
mod usage;
mod variable_values;
mod warnings;

#[cfg(any(fuzzing, test))]
pub mod fuzzing;

pub use self::push::{Pushed, push};
pub use self::reader::{Lookups, Reader};
pub use self::signing::SecretKey;
pub use self::usage::{Loaded, Unshared, Usage, Used};
pub use self::variable_values::VariableValues;
