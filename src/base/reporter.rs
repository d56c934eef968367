//! How the lower modules tell the user what is going on, without printing.

use std::sync::Arc;

use super::Error;

pub trait Reporter: Send + Sync {
    fn warn(&self, warning: &Error);
    /// A line that begins with a verb, as in "Created qlfile".
    fn status(&self, verb: &str, rest: &str);
    fn debug(&self, message: &str);
    /// Starts showing a download, until the result is dropped.
    fn transfer(&self, label: &str, size: Option<u64>) -> Box<dyn Transfer + '_>;
    /// Starts showing work that has many parts, until the result is dropped.
    fn tally(&self, verb: &'static str) -> Box<dyn Tally + '_>;
    /// Whether someone is there to answer a prompt.
    fn is_interactive(&self) -> bool;
    /// Runs `work` alone on the terminal, so that its prompts can be read.
    fn lend_terminal(&self, work: &mut dyn FnMut());
}

/// A reporter that may change or hold back what another is told.
pub struct Relay<W, S> {
    pub to: Arc<dyn Reporter>,
    pub warning: W,
    /// Whether a line with this verb is shown. The others are for `--debug`.
    pub shows: S,
}

impl<W, S> Reporter for Relay<W, S>
where
    W: Fn(&Error) -> Option<Error> + Send + Sync,
    S: Fn(&str) -> bool + Send + Sync,
{
    fn warn(&self, warning: &Error) {
        (self.warning)(warning).inspect(|warning| self.to.warn(warning));
    }

    fn status(&self, verb: &str, rest: &str) {
        match (self.shows)(verb) {
            true => self.to.status(verb, rest),
            false => self.to.debug(&format!("{verb} {rest}")),
        }
    }

    fn debug(&self, message: &str) {
        self.to.debug(message);
    }

    fn transfer(&self, label: &str, size: Option<u64>) -> Box<dyn Transfer + '_> {
        self.to.transfer(label, size)
    }

    fn tally(&self, verb: &'static str) -> Box<dyn Tally + '_> {
        self.to.tally(verb)
    }

    fn is_interactive(&self) -> bool {
        self.to.is_interactive()
    }

    fn lend_terminal(&self, work: &mut dyn FnMut()) {
        self.to.lend_terminal(work);
    }
}

pub trait Transfer {
    fn advance(&mut self, bytes: u64);
    fn succeed(&mut self);
}

pub trait Tally {
    fn show(&mut self, progress: &Progress);
}

#[derive(Clone, PartialEq)]
pub struct Progress {
    pub done: usize,
    pub total: usize,
    /// The parts that are under way.
    pub active: Vec<String>,
}

impl std::fmt::Display for Progress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} ({} of {} done)",
            self.active.join(", "),
            self.done,
            self.total
        )
    }
}
