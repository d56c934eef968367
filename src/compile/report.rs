//! What was reused, what was compiled, and what could not be shared.

use serde::Serialize;

use super::failure::Failure;
use super::lisps::protocol::{CompiledFile, Done};
use super::team::Lookups;
use super::verify::Verified;

#[derive(Default, Serialize)]
pub struct Report {
    /// Systems whose files came from the cache.
    pub reused: Vec<String>,
    pub compiled: Vec<CompiledSystem>,
    /// Systems that ASDF had nothing to compile for.
    pub up_to_date: Vec<String>,
    /// Systems that ASDF compiled or found up to date without qlot: on another Lisp than SBCL, or by a setting.
    pub left_to_asdf: Vec<String>,
    /// What the next checkout will compile again.
    pub unshared: Vec<Unshared>,
    pub failed: Vec<Failure>,
    /// How many Lisps could compile at once.
    pub jobs: usize,
    /// Only with a team's cache.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub team: Option<Lookups>,
    /// Only with `--verify`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verified: Option<Verified>,
    /// Only if the Lisp was asked for them.
    #[serde(skip)]
    pub files: Vec<CompiledFile>,
}

#[derive(Serialize)]
pub struct CompiledSystem {
    pub system: String,
    /// How long its worker took, with starting and loading. `None` if ASDF compiled it in the user's Lisp.
    pub seconds: Option<f64>,
    /// The systems that it had to wait for.
    pub after: Vec<String>,
    /// Why it was not reused.
    pub reason: String,
}

#[derive(Serialize)]
pub struct Unshared {
    pub system: String,
    /// Relative to its library. Empty if the reason holds for all its files.
    pub files: Vec<String>,
    pub reason: String,
}

impl Report {
    /// Adds the systems that nothing had to be done for. `is_on` is the setting.
    pub fn conclude(&mut self, mut done: Done, is_on: bool) {
        done.systems.retain(|system| !self.knows(system));
        match done.watched && done.trouble.is_none() && is_on {
            true => self.up_to_date = done.systems,
            false => self.left_to_asdf = done.systems,
        }
        self.files = done.files;
    }

    pub fn add_failure(&mut self, failure: Failure) {
        self.forget(&failure.system);
        self.failed.push(failure);
    }

    fn knows(&self, system: &str) -> bool {
        self.reused.iter().any(|name| name == system)
            || self
                .compiled
                .iter()
                .any(|compiled| compiled.system == system)
            || self.failed.iter().any(|failure| failure.system == system)
    }

    /// Takes back what was said of a system.
    pub(super) fn forget(&mut self, system: &str) {
        self.reused.retain(|name| name != system);
        self.compiled.retain(|compiled| compiled.system != system);
        self.unshared.retain(|unshared| unshared.system != system);
    }
}
