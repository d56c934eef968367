//! The calls that differ between systems. `windows.rs` offers the same items as the other files, which say what each is for.
//! What needs no call is in [`super::names`].

#[cfg(unix)]
mod owners;
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(windows)]
pub use self::windows::*;
#[cfg(unix)]
pub use self::{owners::*, signals::*, unix::*};

#[derive(Clone, Copy)]
pub enum Access {
    Shared,
    Exclusive,
}

mod process_group;
pub use self::process_group::{
    InheritedPipes, ProcessGroup, kill_group, pipes_to_child, reap_group,
};
