//! Compiles each library once for a machine, on all its cores. The result is what ASDF alone would have given.
//!
//! A Lisp, the client, describes ASDF's plan. A session looks each system up in the cache or has a clean worker
//! compile it, and offers the files when the client reaches that system. Each comes with a record of what compiling it
//! has read, which the client compares with its own state. In any doubt, the client compiles.

mod deciding;
mod failure;
mod lisps;
mod report;
mod server;
mod stored;
mod team;
mod verify;

pub use self::failure::{Failure, last_words};
pub use self::lisps::protocol::Done;
pub use self::report::Report;
pub use self::server::{Audience, Server};
#[cfg(fuzzing)]
pub use self::team::fuzzing as team_fuzzing;
pub use self::team::{Pushed, SecretKey, push};
pub use self::verify::Verified;
