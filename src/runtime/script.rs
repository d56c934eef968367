//! A Lisp that works unattended, from its script to what it has said.

use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use fs_err::File;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::channel::to_lisp;
use super::guard::Guard;
use super::invocation::Invocation;
use super::run::{EventFile, Run, Supervisor};
use crate::base::platform::{GentleStop, InheritedPipes};
use crate::base::{Result, files, platform};
use crate::loader::entry_points::EntryPoint;

pub struct Script {
    pub path: PathBuf,
    folder: PathBuf,
    events: EventFile,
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
    pub(super) child: Child,
    guard: Option<Guard>,
    stop: Option<GentleStop>,
    pub(super) events: EventFile,
    pub(super) folder: PathBuf,
}

#[derive(Serialize)]
pub(super) struct Arguments<'a, A> {
    events: String,
    #[serde(flatten)]
    command: &'a A,
}

impl<'a, A> Arguments<'a, A> {
    pub fn new(events: &Path, command: &'a A) -> Self {
        let events = files::slashed(events);
        Self { events, command }
    }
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
        let arguments = to_lisp(&Arguments::new(&events, arguments));
        files::remove(folder)?;
        files::write_new(
            &path,
            entry.script(setup_file, &arguments).as_bytes(),
            false,
        )?;
        Ok(Self {
            path,
            folder: folder.to_owned(),
            events: EventFile::create(&events)?,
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
            child: lisp,
            events: self.events,
            folder: self.folder,
        })
    }
}

impl Running {
    pub fn wait<E: DeserializeOwned>(self) -> Result<Run<E>> {
        self.finish(Run::default())
    }

    /// `run` has what was read before.
    pub fn supervise<E: DeserializeOwned>(
        mut self,
        mut run: Run<E>,
        supervisor: Supervisor<E>,
    ) -> Result<Run<E>> {
        let id = self.child.id();
        self.events.follow(&mut run, id, supervisor, |pause| {
            std::thread::sleep(pause);
            self.child.try_wait().transpose()
        });
        self.finish(run)
    }

    fn finish<E: DeserializeOwned>(mut self, run: Run<E>) -> Result<Run<E>> {
        let status = self.child.wait()?;
        (self.stop, self.guard) = (None, None);
        self.events.finish(run, status)
    }

    pub(super) fn process_ids(&self) -> Vec<u32> {
        self.guard
            .iter()
            .map(Guard::id)
            .chain([self.child.id()])
            .collect()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            platform::end_with_children(&mut self.child);
        }
    }
}
