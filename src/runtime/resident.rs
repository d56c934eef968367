//! An SBCL that has done a task as far as the project's own code, and does the rest in a fork whenever it is asked.

use std::io::{PipeReader, PipeWriter};
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::channel::{listen, say};
use super::run::{EventFile, LoadedLibrary, Run, Supervisor};
use super::script::{Arguments, Running};
use crate::base::{Error, Result, files, platform};

pub struct Resident {
    lisp: Running,
    requests: PipeWriter,
    answers: Receiver<Answer>,
}

pub enum Settled<E> {
    Paused {
        resident: Box<Resident>,
        /// All that it has read.
        files: Vec<PathBuf>,
        libraries: Vec<LoadedLibrary>,
    },
    /// It has gone on to its end, like any other Lisp.
    Ended {
        run: Run<E>,
        /// Why it cannot be forked, if it came as far as that.
        obstacle: Option<String>,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Answer {
    Paused { files: Vec<PathBuf> },
    Unforkable { reason: String },
    Forked { id: u32 },
    Exited { status: i32 },
}

impl Resident {
    /// `lisp` has the other ends of the pipes.
    pub fn settle<E: DeserializeOwned>(
        mut lisp: Running,
        (requests, from_lisp): (PipeWriter, PipeReader),
        supervisor: Supervisor<E>,
    ) -> Result<Settled<E>> {
        let (sender, answers) = mpsc::channel();
        std::thread::Builder::new()
            .spawn(move || listen(from_lisp, |answer| drop(sender.send(answer))))?;
        let (mut run, id) = (Run::default(), lisp.child.id());
        // A program that it has started may keep the pipe open.
        let answer = |pause| match answers.recv_timeout(pause) {
            Err(RecvTimeoutError::Timeout) if matches!(lisp.child.try_wait(), Ok(None)) => None,
            other => Some(other.ok()),
        };
        let obstacle = match lisp
            .events
            .follow(&mut run, id, supervisor, answer)
            .flatten()
        {
            Some(Answer::Paused { files }) => {
                let resident = Self {
                    lisp,
                    requests,
                    answers,
                };
                return Ok(Settled::Paused {
                    resident: Box::new(resident),
                    files,
                    libraries: run.libraries,
                });
            }
            Some(Answer::Unforkable { reason }) => Some(reason),
            _ => None,
        };
        let run = lisp.supervise(run, supervisor)?;
        Ok(Settled::Ended { run, obstacle })
    }

    pub fn is_alive(&mut self) -> bool {
        matches!(self.lisp.child.try_wait(), Ok(None))
    }

    /// It and its guard.
    pub fn process_ids(&self) -> Vec<u32> {
        self.lisp.process_ids()
    }

    /// Has a fork do the task, with the fields of `arguments` as its keyword arguments.
    pub fn run<E: DeserializeOwned>(
        &mut self,
        arguments: &impl Serialize,
        supervisor: Supervisor<E>,
    ) -> Result<Run<E>> {
        let path = self.lisp.folder.join("fork-events");
        files::remove(&path)?;
        let (mut events, mut run) = (EventFile::create(&path)?, Run::default());
        say(&mut self.requests, &Arguments::new(&path, arguments));
        let Ok(Answer::Forked { id }) = self.answers.recv() else {
            let message = "the Lisp that holds the libraries has ended";
            return Err(Error::new(message, "save a file to start another"));
        };
        let exit = |pause| match self.answers.recv_timeout(pause) {
            Ok(Answer::Exited { status }) => Some(platform::exit_status(status)),
            Err(RecvTimeoutError::Timeout) => None,
            _ => Some(ExitStatus::default()),
        };
        let status = events.follow(&mut run, id, supervisor, exit);
        let status = status.or_else(|| exit(Duration::MAX)).unwrap_or_default();
        events.finish(run, status)
    }
}
