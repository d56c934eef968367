//! The calls that differ between systems. Both files offer the same items, and `unix.rs` says what each is for.
//! What needs no call is in [`super::names`].

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use self::unix::*;
#[cfg(windows)]
pub use self::windows::*;

#[derive(Clone, Copy)]
pub enum Access {
    Shared,
    Exclusive,
}
