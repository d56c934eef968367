//! What `qlot test` and `qlot build` share: an install, and then a Lisp that works unattended.

pub mod failure;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::failure::{Failure, Place};
use super::image::{self, Purpose};
pub use super::lisp::InitFile;
use super::lisp::Lisp;
use super::{Context, Summary, exec, install};
use crate::base::{Result, files};
use crate::cache::Cache;
use crate::compile::to_lisp;
use crate::lisp::{Datum, Definitions, is_system_file};
use crate::loader::guard::Guard;
use crate::project::Project;
use crate::store::Store;

/// What the Lisp writes before each event.
const MARK: &str = "qlot-message ";

pub struct Task<'a> {
    context: &'a Context,
    pub project: Project,
    store: Store,
    lisp: Lisp,
    /// What the project's `.asd` files define.
    pub definitions: Definitions,
    /// For files that last as long as this command.
    pub scratch: PathBuf,
    /// Removes `scratch`.
    _cache: Cache,
}

/// How to start the Lisp for one command.
pub struct Start<'a> {
    /// One of `loader::entry_points`.
    pub script: fn(&Datum, &Datum) -> String,
    pub init_file: InitFile<'a>,
    pub output: LispOutput,
    /// `None` if the Lisp must not start from an image, whatever the user has chosen.
    pub image: Option<Purpose>,
}

/// Where the Lisp's standard output goes.
#[derive(Clone, Copy)]
pub enum LispOutput {
    Stdout,
    /// Standard output is needed for the report.
    Stderr,
}

/// What a Lisp has said by the time it ended. `E` is the type of the command's own events.
pub struct Run<E> {
    pub events: Vec<E>,
    pub failures: Vec<Failure>,
    /// Whether it ended because its task was done.
    pub is_finished: bool,
    pub status: ExitStatus,
    last_place: Place,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Arguments<'a, A> {
    events: String,
    own_files: Vec<String>,
    /// Has the Lisp only say which it is, since its init file could not be skipped.
    identify: bool,
    #[serde(flatten)]
    command: &'a A,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event<E> {
    Acting(Place),
    Failure(Failure),
    Finished {},
    #[serde(untagged)]
    Command(E),
}

impl<'a> Task<'a> {
    /// Installs whatever the project lacks.
    pub fn prepare(context: &'a Context) -> Result<(Self, Summary)> {
        let project = context.project()?;
        let lisp = Lisp::parse(&project.settings.compile.lisp)?;
        let summary = install::if_needed(context, &project)?;
        tell_of_install(context, &summary);
        let cache = project.open_cache(&*context.reporter)?;
        let own_files = project.lisp_files();
        let own_files = own_files.iter().map(PathBuf::as_path);
        let asd_files: Vec<_> = own_files.filter(|path| is_system_file(path)).collect();
        let limit = project.settings.limits.file;
        let task = Self {
            context,
            store: Store::of(&project),
            lisp,
            definitions: Definitions::read(&project.root, Path::new(""), &asd_files, limit),
            scratch: cache.scratch_path(),
            _cache: cache,
            project,
        };
        Ok((task, summary))
    }

    /// Waits for a Lisp that does as `start` says, with the fields of `arguments` as its keyword arguments.
    pub fn run<E: DeserializeOwned>(
        &self,
        start: &Start,
        arguments: &impl Serialize,
    ) -> Result<Run<E>> {
        let (script, events) = (self.scratch.join("task.lisp"), self.scratch.join("events"));
        let own_files = self.definitions.asd_files.values();
        let arguments = Arguments {
            events: files::slashed(&events),
            own_files: own_files
                .map(|path| files::slashed(self.project.root.join(path)))
                .collect(),
            identify: !self.lisp.can_start_with(start.init_file),
            command: arguments,
        };
        let setup_file = Datum::string(files::slashed(self.store.setup_file()));
        let text = (start.script)(&setup_file, &to_lisp(&arguments));
        files::remove(&self.scratch)?;
        files::write_new(&script, text.as_bytes(), false)?;

        let program = &self.lisp.program;
        let words = self.lisp.arguments(&script, start.init_file);
        let mut command = exec::command(self.context, &self.project, &self.store, program, &words)?;
        self.pass_on_flags(&mut command);
        if let Some(purpose) = start.image {
            command = image::if_chosen(self.context, &self.project, &self.store, purpose, command);
        }
        command.stdin(Stdio::null());
        if matches!(start.output, LispOutput::Stderr) {
            command.stdout(std::io::stderr());
        }
        let mut lisp = command.spawn().map_err(|error| {
            exec::not_started(program, &error)
                .with_hint("install that Lisp, or name another with `--lisp` or `QLOT_LISP`")
        })?;
        let guard = Guard::start(lisp.id(), &self.scratch);
        let status = lisp.wait()?;
        drop(guard);
        let events = files::unless_missing(fs_err::read(events))?.unwrap_or_default();
        let mut run = Run::read(&String::from_utf8_lossy(&events), status);
        for failure in &mut run.failures {
            failure.suggest_among(self.definitions.systems.keys().map(String::as_str));
        }
        Ok(run)
    }

    /// The Lisp starts qlot again, to compile and to fetch.
    fn pass_on_flags(&self, command: &mut Command) {
        let settings = &self.project.settings;
        match &settings.cache {
            Some(folder) => command
                .env("QLOT_CACHE_DIRECTORY", folder)
                .env_remove("QLOT_NO_CACHE"),
            None => command.env("QLOT_NO_CACHE", "1"),
        };
        if settings.network.offline {
            command.env("QLOT_OFFLINE", "1");
        }
        if settings.requires_sums {
            command.env("QLOT_REQUIRE_SUMS", "1");
        }
        if let Some(jobs) = settings.compile.jobs {
            command.env("QLOT_COMPILE_JOBS", jobs.to_string());
        }
    }
}

impl<E: DeserializeOwned> Run<E> {
    fn read(text: &str, status: ExitStatus) -> Self {
        let mut run = Self {
            events: Vec::new(),
            failures: Vec::new(),
            is_finished: false,
            status,
            last_place: Place::default(),
        };
        // A Lisp that is killed may leave half a line.
        let lines = text.lines().filter_map(|line| line.strip_prefix(MARK));
        for event in lines.filter_map(|line| serde_json::from_str(line).ok()) {
            match event {
                Event::Acting(place) => run.last_place = place,
                Event::Failure(failure) => run.failures.push(failure),
                Event::Finished {} => run.is_finished = true,
                Event::Command(event) => run.events.push(event),
            }
        }
        run
    }

    /// For a Lisp that has ended before its time, while it worked for the system `goal`.
    pub fn early_end(&self, goal: Option<&str>) -> Failure {
        Failure::early_end(goal, self.last_place.clone(), self.status)
    }
}

fn tell_of_install(context: &Context, summary: &Summary) {
    if !summary.pins.is_empty() {
        context.reporter.status("Wrote", "qlfile.lock");
    }
    let installed = summary.changes.iter().filter(|change| change.to.is_some());
    match installed.count() {
        0 => {}
        1 => context.reporter.status("Installed", "1 library"),
        count => context
            .reporter
            .status("Installed", &format!("{count} libraries")),
    }
}
