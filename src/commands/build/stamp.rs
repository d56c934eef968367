//! What a program was built from, so that a build with nothing changed can do nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::digest::Sha256;
use crate::base::seen::{Likeness, Marks, SeenFile};
use crate::base::{Error, Result, files, platform};
use crate::commands::task::Task;
use crate::loader::REVISION;
use crate::runtime::{Invocation, Kind, VARIABLES_OF_ANY_LOAD};

/// Of the latest ways to build, each of which has its own stamp.
const MOST_KEPT: usize = 16;

/// One thing that the Lisp has gone by, or left behind.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", tag = "kind", content = "name")]
pub enum Input {
    /// Or a folder that was listed.
    File(PathBuf),
    /// The Lisp's own files, which are large.
    Lisp(PathBuf),
    Written(PathBuf),
    Presence(PathBuf),
    Variable(String),
    /// Such as a program that the project's code has run. Only running it again would tell.
    Unknown(String),
}

#[derive(Serialize, Deserialize)]
struct Stamp<T> {
    files: Vec<SeenFile>,
    presences: BTreeMap<PathBuf, bool>,
    /// Each with the hash of its value, which may be a secret.
    variables: BTreeMap<String, Option<Sha256>>,
    warnings: Vec<Error>,
    report: T,
}

pub struct Stamps<'a> {
    task: &'a Task<'a>,
    lisp: Invocation,
    path: PathBuf,
}

impl<'a> Stamps<'a> {
    /// `None` for a command such as `ros`, which may start another Lisp tomorrow.
    pub fn of(task: &'a Task, options: &impl Serialize) -> Result<Option<Self>> {
        let lisp =
            (task.environment.invoke(&task.lisp.program, &[])).started_in(&task.project.root);
        let settings = &task.project.settings;
        let folders = [&task.project.root, &lisp.program_file()]
            .map(|it| platform::path_bytes(it).into_owned());
        let choices = format!(
            "{REVISION} {} {} {} {:?} {:?} {:?}",
            env!("CARGO_PKG_VERSION"),
            serde_json::to_string(options)?,
            settings.lisp.command,
            settings.lock_mode,
            settings.accepted,
            task.definitions.asd_files,
        );
        let key = Sha256::of_parts(folders.into_iter().chain([choices.into_bytes()]));
        let path = task.store.path.join("built").join(key.short());
        Ok((lisp.kind() == Kind::Sbcl).then_some(Self { task, lisp, path }))
    }

    /// The last build's report, if that still holds. Its warnings are then repeated.
    pub fn current<T: Serialize + for<'de> Deserialize<'de>>(&self) -> Option<T> {
        let mut stamp: Stamp<T> = serde_json::from_slice(&std::fs::read(&self.path).ok()?).ok()?;
        let reporter = &self.task.context.reporter;
        let likeness = self.compare(&mut stamp).map_err(|name| {
            reporter.debug(&format!("building, as `{name}` has changed"));
        });
        if likeness.ok()? == Likeness::SameContent {
            self.write(&stamp);
        }
        stamp.warnings.iter().for_each(|it| reporter.warn(it));
        Some(stamp.report)
    }

    /// Fails with the name of the first input that has changed.
    fn compare<T>(&self, stamp: &mut Stamp<T>) -> std::result::Result<Likeness, String> {
        let mut variables = stamp.variables.iter();
        if let Some((name, _)) = variables.find(|(name, was)| **was != self.lisp.hash_of(name)) {
            return Err(name.clone());
        }
        let mut presences = stamp.presences.iter();
        if let Some((path, _)) = presences.find(|(path, was)| **was != path.exists()) {
            return Err(files::slashed(path));
        }
        (stamp.files.iter_mut()).try_fold(Likeness::Same, |so_far, file| {
            Ok(so_far.max(
                file.compare_content()
                    .ok_or_else(|| files::slashed(&file.path))?,
            ))
        })
    }

    /// `began` are the marks of a file that was written just before the Lisp started.
    pub fn keep(
        &self,
        inputs: Vec<Input>,
        program: PathBuf,
        began: Marks,
        warnings: Vec<Error>,
        report: impl Serialize,
    ) {
        let mut stamp = Stamp {
            files: vec![SeenFile::by_marks(program.clone())],
            presences: BTreeMap::new(),
            variables: BTreeMap::new(),
            warnings,
            report,
        };
        let mut read = BTreeSet::from_iter(self.task.store.loader_inputs());
        let mut written = BTreeSet::new();
        let usual = VARIABLES_OF_ANY_LOAD.map(|name| Input::Variable(name.to_owned()));
        // These have their say before the Lisp can tell of it.
        let early = [
            Input::Variable("CL_SOURCE_REGISTRY".to_owned()),
            Input::Lisp(self.lisp.program_file()),
        ];
        let named = self
            .task
            .lisp
            .options
            .iter()
            .map(|word| self.task.project.root.join(word));
        read.extend(named.filter(|path| path.is_file()));
        for input in inputs.into_iter().chain(usual).chain(early) {
            match input {
                Input::File(path) => drop(read.insert(path)),
                Input::Written(path) => drop(written.insert(path)),
                Input::Lisp(path) => stamp.files.push(SeenFile::by_marks(path)),
                Input::Presence(path) => drop(stamp.presences.insert(path.clone(), path.exists())),
                Input::Variable(name) => drop(
                    stamp
                        .variables
                        .insert(name.clone(), self.lisp.hash_of(&name)),
                ),
                Input::Unknown(what) => {
                    let message = format!("each build is a whole one, as loading asks {what}");
                    self.task.context.reporter.debug(&message);
                    return drop(files::remove(&self.path));
                }
            }
        }
        let outputs = written
            .into_iter()
            .filter(|path| path.is_file() && *path != program);
        stamp.files.extend(outputs.map(SeenFile::by_marks));
        (stamp.files).extend(
            read.into_iter()
                .map(|path| SeenFile::of(path).unless_newer(began)),
        );
        let mut kept = Vec::from_iter(self.path.parent().into_iter().flat_map(files::children));
        kept.sort_by_cached_key(|path| files::age(path));
        kept.iter()
            .skip(MOST_KEPT)
            .for_each(|path| drop(files::remove(path)));
        self.write(&stamp);
    }

    fn write<T: Serialize>(&self, stamp: &Stamp<T>) {
        if let Ok(bytes) = serde_json::to_vec(stamp) {
            self.task.store.keep_note(&self.path, &bytes);
        }
    }
}
