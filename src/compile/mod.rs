//! Compiles each library once for a machine, on all its cores. The result is what ASDF alone would have given.
//!
//! A Lisp, the client, describes ASDF's plan. A session looks each system up in the cache or has a clean worker
//! compile it, and offers the files when the client reaches that system. In any doubt, the client compiles.

mod deciding;
mod lisps;
mod report;
mod server;
mod stored;

pub use self::lisps::protocol::to_lisp;
pub use self::report::Report;
pub use self::server::{Audience, Server};
