//! How the lower modules tell the user what is going on, without printing.

use super::Error;

pub trait Reporter: Send + Sync {
    fn warn(&self, warning: &Error);
    /// A line that begins with a verb, as in "Created qlfile".
    fn status(&self, verb: &str, rest: &str);
    fn debug(&self, message: &str);
    /// Starts showing a download, until the result is dropped.
    fn transfer(&self, label: &str, size: Option<u64>) -> Box<dyn Transfer + '_>;
    /// Whether someone is there to answer a prompt.
    fn is_interactive(&self) -> bool;
    /// Runs `work` alone on the terminal, so that its prompts can be read.
    fn lend_terminal(&self, work: &mut dyn FnMut());
}

pub trait Transfer {
    fn advance(&mut self, bytes: u64);
    fn succeed(&mut self);
}
