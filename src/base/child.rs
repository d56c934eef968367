//! What any program that qlot starts inherits from it.

use std::ffi::{OsStr, OsString};
use std::process::Command;

/// Only a push needs it, and that starts nothing.
pub const SIGNING_KEY: &str = "QLOT_SIGNING_KEY";

pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_remove(SIGNING_KEY);
    command
}

/// `name` may be anything that a library has asked for.
pub fn inherited_variable(name: &str) -> Option<OsString> {
    let is_inherited = !name.is_empty() && !name.contains(['=', '\0']) && name != SIGNING_KEY;
    std::env::var_os(Some(name).filter(|_| is_inherited)?)
}
