//! A Lisp that works unattended, from its script to what it has said.
//!
//! Its streams belong to the code that it loads, so it writes its events to a file. Any Lisp on any system can do that,
//! and the file outlasts a Lisp that dies.

use std::path::{Path, PathBuf};
use std::process::{Child, ExitStatus, Stdio};

use fs_err::File;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::channel::{listen, to_lisp};
use super::failure::{Failure, Place};
use super::guard::Guard;
use super::invocation::Invocation;
use crate::base::platform::{GentleStop, InheritedPipes};
use crate::base::{Error, Result, files, platform};
use crate::loader::entry_points::EntryPoint;

pub struct Script {
    pub path: PathBuf,
    folder: PathBuf,
    events: File,
}

/// Where the Lisp's standard output goes.
#[derive(Clone, Copy)]
pub enum Output<'a> {
    Stdout,
    /// Standard output is needed for the report.
    Stderr,
    Nowhere,
    /// With its standard error.
    Log(&'a File),
}

pub struct Running {
    lisp: Child,
    guard: Option<Guard>,
    stop: Option<GentleStop>,
    events: File,
}

/// What a Lisp has said by the time it ended. `E` is the type of the command's own events.
pub struct Run<E> {
    pub events: Vec<E>,
    pub failures: Vec<Failure>,
    pub libraries: Vec<LoadedLibrary>,
    /// Whether it ended because its task was done.
    pub is_finished: bool,
    pub status: ExitStatus,
    last_place: Place,
}

/// A system that is neither the project's nor the Lisp's own.
#[derive(Deserialize)]
pub struct LoadedLibrary {
    pub system: String,
    /// Its `.asd` file.
    pub file: PathBuf,
    pub needs: Vec<String>,
}

#[derive(Serialize)]
struct Arguments<'a, A> {
    events: String,
    #[serde(flatten)]
    command: &'a A,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event<E> {
    Acting(Place),
    Failure(Failure),
    Library(LoadedLibrary),
    Finished {},
    #[serde(untagged)]
    Command(E),
}

impl Script {
    /// Empties `folder`, and writes there what has a Lisp call `entry` with the fields of `arguments` as keywords.
    pub fn write(
        folder: &Path,
        setup_file: &Path,
        entry: EntryPoint,
        arguments: &impl Serialize,
    ) -> Result<Self> {
        let (path, events) = (folder.join("script.lisp"), folder.join("events"));
        let arguments = to_lisp(&Arguments {
            events: files::slashed(&events),
            command: arguments,
        });
        files::remove(folder)?;
        files::write_new(
            &path,
            entry.script(setup_file, &arguments).as_bytes(),
            false,
        )?;
        platform::create_new(&events, false)?;
        Ok(Self {
            path,
            folder: folder.to_owned(),
            events: File::open(events)?,
        })
    }

    /// `invocation` must load [`Self::path`].
    pub fn run<E: DeserializeOwned>(
        self,
        invocation: &Invocation,
        output: Output,
    ) -> Result<Run<E>> {
        self.start(invocation, output, None)?.wait()
    }

    /// No process but the Lisp inherits `pipes`.
    pub fn start(
        self,
        invocation: &Invocation,
        output: Output,
        pipes: Option<InheritedPipes>,
    ) -> Result<Running> {
        platform::end_if_stopped();
        let mut command = invocation.command();
        command.stdin(Stdio::null());
        match output {
            Output::Stdout => &mut command,
            Output::Stderr => command.stdout(std::io::stderr()),
            Output::Nowhere => command.stdout(Stdio::null()),
            Output::Log(log) => command
                .stdout(log.file().try_clone()?)
                .stderr(log.file().try_clone()?),
        };
        let lisp = command.spawn().map_err(|error| {
            let hint = "install that Lisp, or name another with `--lisp` or `QLOT_LISP`";
            invocation.not_started(&error).with_hint(hint)
        })?;
        drop(pipes);
        Ok(Running {
            guard: Guard::start(lisp.id(), &self.folder),
            stop: Some(GentleStop::of(lisp.id())),
            lisp,
            events: self.events,
        })
    }
}

impl Running {
    pub fn wait<E: DeserializeOwned>(mut self) -> Result<Run<E>> {
        let status = self.lisp.wait()?;
        (self.stop, self.guard) = (None, None);
        let mut run = Run {
            events: Vec::new(),
            failures: Vec::new(),
            libraries: Vec::new(),
            is_finished: false,
            status,
            last_place: Place::default(),
        };
        listen(&mut self.events, |event| match event {
            Event::Acting(place) => run.last_place = place,
            Event::Failure(failure) => run.failures.push(failure),
            Event::Library(library) => run.libraries.push(library),
            Event::Finished {} => run.is_finished = true,
            Event::Command(event) => run.events.push(event),
        });
        if platform::is_stopped() {
            let message = format!("stopped while at work on {}", run.last_place);
            return Err(Error::new(message, "run the command again for a result"));
        }
        Ok(run)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if matches!(self.lisp.try_wait(), Ok(None)) {
            platform::end_with_children(&mut self.lisp);
        }
    }
}

impl<E> Run<E> {
    /// For a Lisp that has ended before its time, while it worked for the system `goal`.
    pub fn early_end(&self, goal: Option<&str>) -> Failure {
        Failure::early_end(goal, self.last_place.clone(), self.status)
    }
}
