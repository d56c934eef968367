//! One warning for a run. A user's Lisp starts a qlot for each of ASDF's plans, so each leaves a note for the next.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::base::Error;
use crate::cache::Cache;

/// How long a run is taken to last. A REPL should try again some time, and a process's id is used again.
const LONGEST_RUN: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Trouble {
    RefusedObject,
    GaveUp,
}

pub struct Warnings<'a> {
    cache: &'a Cache,
    lisp_process: Option<String>,
    trouble: Option<Trouble>,
    due: Option<Error>,
}

fn note_of(process: &str) -> [&str; 2] {
    ["trouble with the team's cache", process]
}

impl<'a> Warnings<'a> {
    pub fn new(cache: &'a Cache, lisp_process: Option<u32>) -> Self {
        let lisp_process = lisp_process.map(|id| id.to_string());
        let recall = |process: &str| {
            let (time, trouble): (SystemTime, Trouble) = cache.recall(&note_of(process))?;
            (time.elapsed().ok()? < LONGEST_RUN).then_some(trouble)
        };
        Self {
            cache,
            trouble: lisp_process.as_deref().and_then(recall),
            lisp_process,
            due: None,
        }
    }

    pub fn has_run_given_up(&self) -> bool {
        self.trouble == Some(Trouble::GaveUp)
    }

    pub fn add(&mut self, warning: Error, trouble: Trouble) {
        if self.trouble.replace(trouble).is_none() {
            self.due = Some(warning);
        }
        if let Some(process) = &self.lisp_process {
            let note = (SystemTime::now(), trouble);
            let _ = self.cache.remember(&note_of(process), &note);
        }
    }

    pub fn take(&mut self) -> Option<Error> {
        self.due.take()
    }
}
