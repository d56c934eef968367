//! A project-local dependency installer for Common Lisp.
//!
//! The product is the `qlot` command. Each module may use only those listed after it:
//! `cli`, `commands`, `install`, `image`, `compile`, `runtime`, `store`, `loader`, `resolve`,
//! `sources`, `project`, `syntax`, `cache`, `archive`, `net`, `base`.

#![deny(clippy::print_stdout, clippy::print_stderr)]
#![cfg_attr(
    not(test),
    deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]

mod archive;
mod base;
mod cache;
mod cli;
mod commands;
mod compile;
mod image;
mod install;
mod loader;
mod net;
mod project;
mod resolve;
mod runtime;
mod sources;
mod store;
mod syntax;

#[cfg(fuzzing)]
pub mod fuzzing;

pub use cli::run;
