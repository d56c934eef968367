//! The Lisps that make an image. Each ends with one event.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

use super::inputs::Reads;
use super::recipe::Recipe;
use super::request::Request;
use crate::base::seen::Marks;
use crate::base::{Error, Result, files};
use crate::loader::entry_points::EntryPoint;
use crate::runtime::{Failure, InitFile, Output, Script};

pub const HINT: &str = "mend that, or set `QLOT_IMAGE=0` to skip the attempt";

pub struct Maker<'a> {
    pub request: &'a Request<'a>,
    /// Removed when this is dropped.
    pub work: PathBuf,
}

pub struct Ending {
    pub event: std::result::Result<Event, Failure>,
    /// Of a file that was written just before the Lisp started.
    pub began: Marks,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    Surveyed {
        recipe: Recipe,
        reads: Reads,
    },
    /// Something had to be compiled, so this Lisp is not like one that has only loaded.
    Compiled {},
    Unsafe {
        obstacles: Vec<Obstacle>,
    },
    Saved(Reads),
    /// With the processor's time that it took to have all libraries loaded.
    Started {
        milliseconds: u64,
    },
    /// This library would be compiled again, since the image holds others that come after it.
    Misfit {
        library: String,
    },
}

#[derive(Deserialize)]
pub struct Obstacle {
    pub library: String,
    pub obstacle: String,
}

impl Ending {
    /// For one that ends the attempt.
    pub fn into_error(self, what: &str) -> Error {
        match self.event {
            Err(failure) => Error::new(one_line(&failure), HINT).context(what),
            Ok(_) => Error::new(what, HINT),
        }
    }
}

pub fn one_line(failure: &Failure) -> String {
    Vec::from_iter(failure.words.split_whitespace()).join(" ")
}

impl<'a> Maker<'a> {
    /// Removes what a killed qlot has left in `work`.
    pub fn new(request: &'a Request<'a>, work: PathBuf) -> Result<Self> {
        files::remove(&work)?;
        files::create_parent(&work.join("any"))?;
        Ok(Self { request, work })
    }

    /// A Lisp without the init file has the debugger as a user's Lisp has it, since it may be saved.
    pub fn run(
        &self,
        entry: EntryPoint,
        arguments: &Value,
        init_file: InitFile,
        core: Option<&Path>,
    ) -> Result<Ending> {
        let setup_file = self.request.store.setup_file();
        let script = Script::write(&self.work.join("lisp"), &setup_file, entry, arguments)?;
        let mut words = self.request.start.options(init_file);
        words.extend((init_file == InitFile::Loaded).then(|| "--non-interactive".into()));
        words.extend(["--load".into(), script.path.clone().into()]);
        let mut invocation = self.request.command.with_arguments(words);
        if let Some(core) = core {
            invocation = invocation.with_core(core);
        }
        // A qlot that it starts would wait for ever for this one to finish.
        invocation.set("QLOT_IMAGE", "0");
        let mut run = script.run(&invocation, Output::Nowhere)?;
        let event = run.failures.pop().map(Err).or(run.events.pop().map(Ok));
        let ending = event.zip(run.began).filter(|_| run.status.success());
        ending.map(|(event, began)| Ending { event, began }).ok_or_else(|| {
            let hint = "check that the disk has room, and that SBCL starts; `QLOT_IMAGE=0` skips the attempt";
            Error::new(format!("the Lisp that makes it ended early, with {}", run.status), hint)
        })
    }
}

impl Drop for Maker<'_> {
    fn drop(&mut self) {
        let _ = files::remove(&self.work);
    }
}
