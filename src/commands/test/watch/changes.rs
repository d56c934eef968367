//! Which change calls for a new run: one to the code, to the pins, or to a file that a run has read.
//!
//! The system's events only say when to look. Comparing the files decides, so it does not matter how an editor saves.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use crate::base::digest::Sha256;
use crate::base::seen::{Marks, hash_content};
use crate::base::{Error, Result, files, platform};
use crate::commands::test::event::Event;
use crate::project::{CONFIG, LOCK, Project, QLFILE, SUMS, scan};
use crate::store::Store;

/// A save is several writes, and a change of branch many.
const QUIET: Duration = Duration::from_millis(15);
const LONGEST_BURST: Duration = Duration::from_millis(300);
/// For noticing a request to stop, and between two looks while tests write files.
const PAUSE: Duration = Duration::from_millis(100);
const CODE: [&str; 4] = ["lisp", "asd", "lsp", "cl"];

type Snapshot = BTreeMap<PathBuf, Option<Marks>>;

pub struct Changes {
    project: Project,
    watcher: RecommendedWatcher,
    /// Holds at most one.
    wakings: Receiver<()>,
    /// Each with the marks that it had when it was added. A folder that is made again must be added again.
    watched: Snapshot,
    /// The project's code and pins, as the run has found them.
    sources: Snapshot,
    /// All else that runs have read, as they have read it.
    inputs: Snapshot,
    /// What the current run has written.
    outputs: BTreeSet<PathBuf>,
    /// What each file held when it last overtook a run. A program that the tests start may write the same each time.
    overtaking: BTreeMap<PathBuf, Option<Sha256>>,
    overtaken_by: Option<PathBuf>,
    /// Whether the current run is for data that changed during the last. The tests may be changing that themselves.
    is_repeat: bool,
    looked_at: Instant,
}

impl Changes {
    pub fn new(project: Project) -> Result<Self> {
        let (wake, wakings) = mpsc::sync_channel(1);
        let handler = move |event: notify::Result<notify::Event>| {
            if !event.is_ok_and(|event| matches!(event.kind, EventKind::Access(_))) {
                let _ = wake.try_send(());
            }
        };
        Ok(Self {
            project,
            watcher: notify::recommended_watcher(handler).map_err(cannot_watch)?,
            wakings,
            watched: Snapshot::new(),
            sources: Snapshot::new(),
            inputs: Snapshot::new(),
            outputs: BTreeSet::new(),
            overtaking: BTreeMap::new(),
            overtaken_by: None,
            is_repeat: false,
            looked_at: Instant::now(),
        })
    }

    pub fn shown(&self, file: &Path) -> String {
        files::slashed(file.strip_prefix(&self.project.root).unwrap_or(file))
    }

    pub fn begin_run(&mut self) -> Result<()> {
        self.sources = self.scan()?;
        self.outputs.clear();
        self.renew_inputs();
        Ok(())
    }

    /// With the settings of now, after an install that may have written the pins.
    pub fn follow(&mut self, project: Project, has_written: bool) {
        self.project = project;
        for name in [LOCK, SUMS].into_iter().filter(|_| has_written) {
            self.sources.extend([see(self.project.root.join(name))]);
        }
    }

    pub fn add_inputs(&mut self, paths: impl IntoIterator<Item = PathBuf>) {
        let store = Store::of(&self.project).path;
        for path in paths {
            let is_near = || path.ancestors().any(|it| self.watched.contains_key(it));
            if !self.sources.contains_key(&path)
                && !path.starts_with(&store)
                && (is_code(&path) || is_near())
            {
                self.inputs.extend([see(path)]);
            }
        }
    }

    /// Whether code has changed since the run began. `events` are the run's latest.
    pub fn supersedes(&mut self, events: &[Event]) -> bool {
        for event in events {
            match event {
                Event::Read { file } => self.add_inputs([file.clone()]),
                Event::Written { file } => drop(self.outputs.insert(file.clone())),
                _ => {}
            }
        }
        let is_due = self.overtaken_by.is_none() && self.looked_at.elapsed() > PAUSE;
        if is_due && self.wakings.try_recv().is_ok() {
            self.overtaken_by = self.edited_code().ok().flatten();
        }
        self.overtaken_by.is_some()
    }

    /// Returns a file whose change has made the run's verdict out of date.
    pub fn end_run(&mut self) -> Result<Option<PathBuf>> {
        let code = match self.overtaken_by.take() {
            None => self.edited_code()?,
            file => file,
        };
        let is_edited = |path: &&PathBuf| !self.outputs.contains(*path) && path.exists();
        let data = changed(&self.inputs)
            .find(is_edited)
            .cloned()
            .filter(|_| !self.is_repeat);
        self.is_repeat = code.is_none() && data.is_some();
        let file = code.or(data);
        match file {
            Some(_) => self.await_quiet(),
            None => {
                // Tests that make files with new names would have the list grow for ever.
                self.inputs
                    .retain(|path, marks| marks.is_none() || path.exists());
                self.renew_inputs();
                let mut now = self.scan()?;
                now.retain(|path, _| self.outputs.contains(path));
                self.sources.retain(|path, _| !self.outputs.contains(path));
                self.sources.extend(now);
            }
        }
        Ok(file)
    }

    /// Returns the file that has changed, or `None` if qlot is to stop.
    pub fn wait(&mut self) -> Result<Option<PathBuf>> {
        loop {
            let now = self.scan()?;
            let file = differing(&self.sources, &now)
                .chain(changed(&self.inputs))
                .next();
            if let Some(file) = file {
                return Ok(Some(file.clone()));
            }
            while self.wakings.recv_timeout(PAUSE).is_err() {
                if platform::is_stopped() {
                    return Ok(None);
                }
            }
            self.await_quiet();
            self.overtaking.clear();
        }
    }

    fn await_quiet(&self) {
        let started = Instant::now();
        while self.wakings.recv_timeout(QUIET).is_ok() && started.elapsed() < LONGEST_BURST {}
    }

    fn renew_inputs(&mut self) {
        (self.inputs.iter_mut()).for_each(|(path, marks)| *marks = Marks::of(path));
    }

    fn edited_code(&mut self) -> Result<Option<PathBuf>> {
        let now = self.scan()?;
        let edited =
            differing(&self.sources, &now).chain(changed(&self.inputs).filter(|it| is_code(it)));
        let edited = Vec::from_iter(edited.filter(|path| !self.outputs.contains(*path)).cloned());
        let mut first = None;
        for path in edited {
            let content = hash_content(&path);
            if self.overtaking.insert(path.clone(), content) == Some(content) {
                self.sources.extend([see(path)]);
            } else {
                first.get_or_insert(path);
            }
        }
        Ok(first)
    }

    /// Watches each folder by itself, since a whole tree would take in the store and `.git`.
    fn scan(&mut self) -> Result<Snapshot> {
        let root = &self.project.root;
        let tree = scan::lisp_tree(root, &self.project.settings.ignored);
        let code = tree
            .files
            .iter()
            .filter(|path| is_code(path))
            .map(|path| root.join(path));
        let paths =
            Vec::from_iter(code.chain([QLFILE, LOCK, SUMS, CONFIG].map(|it| root.join(it))));
        let linked = paths.iter().filter(|path| path.is_symlink());
        let others = linked
            .chain(self.inputs.keys())
            .map(|path| files::true_path(path));
        let others = others
            .filter_map(|path| Some(path.ancestors().skip(1).find(|it| it.is_dir())?.to_owned()));
        let folders: Snapshot = (tree.folders.iter().map(|path| root.join(path)))
            .chain(others)
            .map(see)
            .collect();
        for (folder, marks) in &folders {
            if self.watched.get(folder) != Some(marks)
                && let Err(error) = self.watcher.watch(folder, RecursiveMode::NonRecursive)
                && matches!(error.kind, notify::ErrorKind::MaxFilesWatch)
            {
                return Err(cannot_watch(error));
            }
        }
        for gone in self.watched.keys().filter(|it| !folders.contains_key(*it)) {
            let _ = self.watcher.unwatch(gone);
        }
        (self.watched, self.looked_at) = (folders, Instant::now());
        Ok(paths.into_iter().map(see).collect())
    }
}

fn see(path: PathBuf) -> (PathBuf, Option<Marks>) {
    let marks = Marks::of(&path);
    (path, marks)
}

fn is_code(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| CODE.iter().any(|code| ending == *code))
}

fn changed(seen: &Snapshot) -> impl Iterator<Item = &PathBuf> {
    let has_changed = |(path, marks): &(&PathBuf, &Option<Marks>)| Marks::of(path) != **marks;
    seen.iter().filter(has_changed).map(|(path, _)| path)
}

fn differing<'a>(old: &'a Snapshot, new: &'a Snapshot) -> impl Iterator<Item = &'a PathBuf> {
    let marks = |snapshot: &Snapshot, path| snapshot.get(path).copied().flatten();
    new.keys()
        .chain(old.keys())
        .filter(move |path| marks(old, *path) != marks(new, *path))
}

fn cannot_watch(error: notify::Error) -> Error {
    Error::new(
        format!("could not watch the project's files: {error}"),
        "put large folders under `ignore` in `qlot.toml`, or raise the system's limits, such as `fs.inotify.max_user_watches`",
    )
}
