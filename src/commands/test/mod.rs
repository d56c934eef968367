//! `qlot test`. The Lisp counts, and `tally` gives the verdict.

mod clock;
mod ending;
mod event;
mod failed;
mod junit;
mod once;
pub mod several;
mod tally;
mod targets;
mod tested;
pub mod watch;

pub use self::once::Options;
pub use self::tally::Outcome;
pub use self::tested::{Attempt, Tested};
use super::Context;
use crate::base::Result;

pub fn run(context: &Context, options: &Options) -> Result<Tested> {
    junit::around(options.junit.as_deref(), || {
        once::install_and_run(context, options)
    })
}
