//! What the tests and the benchmark share: a loopback stand-in for the internet, and scratch projects.

pub mod archive;
mod certificates;
mod git;
mod hosts;
mod http2;
mod library;
mod lisp;
mod outcome;
mod project;
#[cfg_attr(windows, allow(dead_code, reason = "its scripts need a Unix shell"))]
pub mod sbcl;
mod server;
pub mod system;

pub use certificates::Identity;
pub use git::Repository;
pub use hosts::{QUICKLISP, TOKEN};
pub use library::{Library, gzip, md5, tar_of};
pub use outcome::Outcome;
pub use project::{Project, files_below};
pub use server::Fault;
pub use system::{slashed, symlink};

/// Waits until `condition` holds, for at most a minute.
#[cfg(unix)]
pub fn eventually(condition: impl Fn() -> bool) -> bool {
    (0..600).any(|_| {
        condition()
            || (
                std::thread::sleep(std::time::Duration::from_millis(100)),
                false,
            )
                .1
    })
}
