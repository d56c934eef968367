//! Every Lisp process: which Lisp it is, and how one is started, fed, stopped and reaped.
//!
//! ```text
//! Lisp + Environment ─► Invocation ─┬─► become_process          `exec`, `run`
//!                                   └─► Script::start ─► Run    `compile`, `test`, `build`, images
//!                                         └─► Resident ─► Run   `test --watch`
//! CleanLisp ─► start                                            workers
//! ```
//!
//! `choice.rs` decides which program `sbcl` is, and `builds/` fetches one.
//!
//! A new kind of Lisp is a row in `kind.rs`. A new command writes a [`Script`], and gets a [`Run`] with its own events
//! and with a [`Failure`] for all that went wrong.

pub mod builds;
pub mod channel;
mod choice;
mod clean;
mod environment;
pub mod failure;
pub mod guard;
mod invocation;
mod kind;
mod lisp;
mod resident;
mod run;
mod sbcl;
mod script;

pub use self::choice::{Need, Sbcl};
pub use self::clean::CleanLisp;
pub use self::environment::{
    COMPILE_SWITCH, Environment, VARIABLES_OF_ANY_LOAD, sbcl_with_loader, without_project,
};
pub use self::failure::Failure;
pub use self::invocation::Invocation;
pub use self::kind::Kind;
pub use self::lisp::Lisp;
pub use self::resident::{Resident, Settled};
pub use self::run::{LoadedLibrary, Run, Supervisor};
pub use self::sbcl::{InitFile, SbclStart};
pub use self::script::{Output, Script};
