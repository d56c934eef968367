//! What `qlot compile`, `test` and `build` share: a Lisp that works on the project unattended.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::image::{self, Purpose};
use super::{Context, Summary, install, installed, loaded};
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::{Result, files};
use crate::cache::Cache;
use crate::loader::entry_points::EntryPoint;
use crate::project::Project;
use crate::project::settings::LockMode;
use crate::runtime::{
    Environment, Failure, InitFile, Invocation, Lisp, LoadedLibrary, Output, Run, Script,
};
use crate::store::Store;
use crate::syntax::{Definitions, is_system_file};

/// Names the store whose turn a task holds.
const TURN: &str = "QLOT_TURN";

pub struct Task<'a> {
    pub context: &'a Context,
    pub project: Project,
    pub store: Store,
    pub lisp: Lisp,
    pub environment: Environment,
    /// What the project's `.asd` files define.
    pub definitions: Definitions,
    pub cache: Cache,
    /// For files that last as long as one Lisp.
    pub scratch: PathBuf,
    /// The `.asd` files whose systems the Lisp is to take for the project's, from its root.
    own_files: Vec<PathBuf>,
    _turn: Option<FolderLock>,
}

/// How to start the Lisp for one command.
pub struct Start {
    pub entry: EntryPoint,
    pub init_file: InitFile,
    /// `None` if the Lisp must not start from an image, whatever the user has chosen.
    pub image: Option<Purpose>,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Arguments<'a, A> {
    own_files: Vec<String>,
    /// Has the Lisp only say which it is, since its init file could not be skipped.
    identify: bool,
    #[serde(flatten)]
    command: &'a A,
}

impl<'a> Task<'a> {
    /// Installs whatever the project lacks.
    pub fn after_install(context: &'a Context) -> Result<(Self, Summary)> {
        let project = context.project()?;
        let summary = install::if_needed(context, &project)?;
        tell_of_install(context, &summary);
        let mut task = Self::new(context, project)?;
        let root = &task.project.root;
        (task.own_files).retain(|file| !is_in_nested_repository(root, file));
        if task.project.settings.lock_mode != LockMode::Free {
            loaded::warn_of_edits(context)?;
        }
        Ok((task, summary))
    }

    pub fn new(context: &'a Context, project: Project) -> Result<Self> {
        let (store, cache) = (Store::of(&project), project.open_cache(&*context.reporter)?);
        let own_files = project.lisp_files();
        let own_files = own_files.iter().map(PathBuf::as_path);
        let asd_files: Vec<_> = own_files.filter(|path| is_system_file(path)).collect();
        let limit = project.settings.limits.file;
        let lisp = Lisp::parse(&project.settings.lisp.command)?;
        let environment = installed::environment(context, &project, &store)?;
        let mut environment = super::lisp::provide(context, &project, environment, &lisp.program)?
            .with_settings(&project.settings);
        environment.set(TURN, &store.path);
        let definitions = Definitions::read(&project.root, Path::new(""), &asd_files, limit);
        Ok(Self {
            context,
            _turn: wait_for_turn(context, &store)?,
            environment,
            lisp,
            own_files: definitions.asd_files.values().cloned().collect(),
            definitions,
            scratch: cache.scratch_path(),
            cache,
            store,
            project,
        })
    }

    /// Waits for a Lisp that does as `start` says, with the fields of `arguments` as its keyword arguments.
    pub fn run<E: DeserializeOwned>(
        &self,
        start: &Start,
        arguments: &impl Serialize,
        output: Output,
    ) -> Result<Run<E>> {
        let (script, invocation) = self.script(start, arguments)?;
        Ok(self.examine(script.run(&invocation, output)?))
    }

    /// Adds to a run's failures what only the project can tell.
    pub fn examine<E>(&self, mut run: Run<E>) -> Run<E> {
        // They come first, as they may be the cause of the others.
        run.failures.splice(..0, self.strays(&run.libraries));
        for failure in &mut run.failures {
            failure.suggest_among(self.definitions.systems.keys().map(String::as_str));
        }
        run
    }

    pub fn strays(&self, libraries: &[LoadedLibrary]) -> Vec<Failure> {
        loaded::check(self.context, &self.project, &self.store, libraries)
    }

    pub fn script(
        &self,
        start: &Start,
        arguments: &impl Serialize,
    ) -> Result<(Script, Invocation)> {
        self.script_in(&self.scratch, start, arguments)
    }

    pub fn script_in(
        &self,
        folder: &Path,
        start: &Start,
        arguments: &impl Serialize,
    ) -> Result<(Script, Invocation)> {
        let own_files = self.own_files.iter();
        let arguments = Arguments {
            own_files: own_files
                .map(|path| files::slashed(self.project.root.join(path)))
                .collect(),
            identify: !self.lisp.can_start_with(start.init_file),
            command: arguments,
        };
        let script = Script::write(folder, &self.store.setup_file(), start.entry, &arguments)?;
        let words = self.lisp.arguments(&script.path, start.init_file);
        let invocation = self.environment.invoke(&self.lisp.program, &words);
        let mut invocation = invocation.started_in(&self.project.root);
        if let Some(purpose) = start.image {
            invocation = image::if_chosen(
                self.context,
                &self.project,
                &self.store,
                purpose,
                invocation,
            );
        }
        Ok((script, invocation))
    }
}

/// Two Lisps that compile in one checkout would replace each other's files. A task that a test starts shares its turn.
fn wait_for_turn(context: &Context, store: &Store) -> Result<Option<FolderLock>> {
    if std::env::var_os(TURN).is_some_and(|held| held == store.path) {
        return Ok(None);
    }
    let turn = FolderLock::acquire(&store.path, Access::Exclusive, &*context.reporter)?;
    Ok(Some(turn))
}

/// A submodule or a clone is a library, though it is found as the project's systems are.
pub fn is_in_nested_repository(root: &Path, file: &Path) -> bool {
    let mut folders = file.ancestors().skip(1);
    folders.any(|folder| folder != "" && root.join(folder).join(".git").exists())
}

pub fn tell_of_install(context: &Context, summary: &Summary) {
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
