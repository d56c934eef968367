//! Drives the real binary, real git and real Lisps against a server on loopback.

mod architecture;
mod archives;
mod build;
mod bundle;
mod cache;
mod certificates;
mod choosing;
mod command_line;
// Compiled files are not shared on Windows.
#[cfg(unix)]
mod compiling;
mod disks;
mod dists;
mod editing;
mod edits;
mod exec;
mod following;
mod frameworks;
mod git;
mod git_hosts;
mod github;
mod input;
// The script needs a Unix shell.
#[cfg(unix)]
mod installer;
mod interruptions;
mod limits;
mod lisps;
mod loader;
mod lock;
mod manual;
mod merges;
mod nested;
mod network;
// Windows has no owners of this kind.
#[cfg(unix)]
mod owners;
// Its stand-ins for SBCL are shell scripts.
#[cfg(unix)]
mod pinned_lisp;
mod precedence;
mod repl;
mod reports;
mod resolving;
// They run SBCL, and send signals.
#[cfg(unix)]
mod scripts;
mod shipping;
mod store;
mod sums;
mod support;
// Compiled files are not shared on Windows.
#[cfg(unix)]
mod survey;
// Compiled files are not shared on Windows.
#[cfg(unix)]
mod team;
// They need SBCL, and signals.
#[cfg(unix)]
mod tasks;
mod testing;
#[cfg(unix)]
mod tools;
mod versions;
// It looks for processes in `/proc`.
#[cfg(target_os = "linux")]
mod watching;
#[cfg(windows)]
mod windows;
