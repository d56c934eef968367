//! Sets qlot against ASDF alone on the systems of a dist. `docs/contributing.md` says how to run it.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[cfg(unix)]
mod dist;
#[cfg(unix)]
mod fasls;
#[cfg(unix)]
mod groups;
#[cfg(unix)]
mod machine;
#[cfg(unix)]
mod options;
#[cfg(unix)]
mod process;
#[cfg(unix)]
mod record;
#[cfg(unix)]
mod results;
#[cfg(unix)]
mod run;
#[cfg(unix)]
mod summary;
#[cfg(unix)]
mod trial;
#[cfg(unix)]
mod warm_up;

use std::process::ExitCode;

#[cfg(unix)]
use run::is_never_worse;

#[cfg(not(unix))]
fn is_never_worse() -> std::io::Result<bool> {
    Err(std::io::Error::other(
        "qlot shares no compiled files on this system",
    ))
}

fn main() -> ExitCode {
    match is_never_worse() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
