//! Where each run takes place: in a fork of a Lisp that holds the libraries, or else in a new Lisp.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;
use tempfile::TempDir;

use crate::base::seen::{Marks, SeenFile};
use crate::base::{Result, platform};
use crate::commands::task::Task;
use crate::commands::test::event::Event;
use crate::commands::test::once::{Options, Plan, START, Wanted, in_new_lisp};
use crate::runtime::{Environment, Failure, Lisp, Resident, Run, Settled, Supervisor};

/// Below this, loading them at each run is not worth a remark.
const MANY_LIBRARIES: usize = 12;

pub struct Lisps {
    held: Option<Held>,
    /// The files outside the store that the last resident Lisp has read.
    inputs: Vec<PathBuf>,
    /// Each is made once.
    remarks: BTreeSet<String>,
}

struct Held {
    resident: Box<Resident>,
    origin: Origin,
    files: Vec<SeenFile>,
    /// For its libraries that are not the lock's.
    failures: Vec<Failure>,
    /// Not in the cache, which may be cleaned meanwhile.
    _folder: TempDir,
}

/// All but files that a resident Lisp was started with.
#[derive(PartialEq)]
struct Origin {
    plan: Plan,
    lisp: Lisp,
    environment: Environment,
    asd_files: Vec<PathBuf>,
    start_files: Vec<PathBuf>,
}

#[derive(Serialize)]
struct WithPipes<'a> {
    #[serde(flatten)]
    wanted: &'a Wanted,
    pipes: [i32; 2],
}

impl Origin {
    fn of(task: &Task, wanted: &Wanted) -> Self {
        Self {
            plan: wanted.plan.clone(),
            lisp: task.lisp.clone(),
            environment: task.environment.clone(),
            asd_files: task.definitions.asd_files.values().cloned().collect(),
            start_files: task.store.start_files(),
        }
    }
}

impl Held {
    fn fits(&mut self, origin: &Origin) -> bool {
        self.origin == *origin
            && self.resident.is_alive()
            && self.files.iter_mut().all(|file| file.compare().is_some())
    }
}

impl Lisps {
    pub fn new() -> Self {
        platform::adopt_orphans();
        Self {
            held: None,
            inputs: Vec::new(),
            remarks: BTreeSet::new(),
        }
    }

    pub fn take_inputs(&mut self) -> Vec<PathBuf> {
        std::mem::take(&mut self.inputs)
    }

    /// Such as a server that a test has started. It would hold its port in the next run.
    pub fn end_strays(&self) {
        let held = self
            .held
            .iter()
            .flat_map(|held| held.resident.process_ids());
        platform::end_children_except(&Vec::from_iter(held));
    }

    pub fn run(
        &mut self,
        task: &Task,
        options: &Options,
        wanted: &Wanted,
        supervisor: Supervisor<Event>,
    ) -> Result<Run<Event>> {
        if wanted.plan.is_continuation() {
            return in_new_lisp(task, options, wanted, supervisor);
        }
        let origin = Origin::of(task, wanted);
        self.held.take_if(|held| !held.fits(&origin));
        let is_new = self.held.is_none();
        if is_new && let Some(run) = self.start(task, options, wanted, origin, supervisor)? {
            return Ok(run);
        }
        let Some(held) = &mut self.held else {
            return in_new_lisp(task, options, wanted, supervisor);
        };
        let mut run = task.examine(held.resident.run(wanted, supervisor)?);
        if (run.events.iter()).any(|event| matches!(event, Event::Outdated {})) {
            self.held = None;
            return match is_new {
                true => in_new_lisp(task, options, wanted, supervisor),
                false => self.run(task, options, wanted, supervisor),
            };
        }
        run.failures.splice(..0, held.failures.iter().cloned());
        let late = BTreeSet::from_iter(run.libraries.iter().map(|library| &library.file)).len();
        if late >= MANY_LIBRARIES {
            self.remark(task, format!(
                "{late} libraries at each run, as they come after code of yours; those that you name first in `:depends-on` stay loaded"
            ));
        }
        Ok(run)
    }

    /// Returns the run of a Lisp that has not paused.
    fn start(
        &mut self,
        task: &Task,
        options: &Options,
        wanted: &Wanted,
        origin: Origin,
        supervisor: Supervisor<Event>,
    ) -> Result<Option<Run<Event>>> {
        self.end_strays();
        let Ok((to_lisp, from_lisp, inherited)) = platform::pipes_to_child() else {
            return Ok(None);
        };
        let (folder, pipes) = (TempDir::with_prefix("qlot-")?, inherited.numbers);
        let (script, invocation) =
            task.script_in(folder.path(), &START, &WithPipes { wanted, pipes })?;
        let began = Marks::of(&script.path);
        let lisp = script.start(&invocation, options.output, Some(inherited))?;
        match Resident::settle(lisp, (to_lisp, from_lisp), supervisor)? {
            Settled::Ended { run, obstacle } => {
                if let Some(obstacle) = obstacle {
                    self.remark(task, format!("all libraries at each run, since {obstacle}"));
                }
                Ok(Some(task.examine(run)))
            }
            Settled::Paused {
                resident,
                files,
                libraries,
            } => {
                let files =
                    BTreeSet::from_iter(files.into_iter().chain(origin.start_files.clone()));
                let outside = files
                    .iter()
                    .filter(|file| !file.starts_with(&task.store.path));
                self.inputs = outside.cloned().collect();
                let see = |file| began.map(|began| SeenFile::by_marks(file).unless_newer(began));
                self.held = Some(Held {
                    resident,
                    origin,
                    files: files.into_iter().filter_map(see).collect(),
                    failures: task.strays(&libraries),
                    _folder: folder,
                });
                Ok(None)
            }
        }
    }

    fn remark(&mut self, task: &Task, text: String) {
        if self.remarks.insert(text.clone()) {
            task.context.reporter.status("Loading", &text);
        }
    }
}

impl Drop for Lisps {
    fn drop(&mut self) {
        self.held = None;
        self.end_strays();
    }
}
