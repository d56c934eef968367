//! The systems that a tree of files defines.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use parking_lot::{Mutex, MutexGuard};

use super::asd::{AsdFile, Class, Defsystem, Unread};
use super::package::{PackageForm, first_package_form};
use super::version::StatedVersion;
use super::{About, Need, Reader};
use crate::base::digest::Sha256;
use crate::base::files::slashed;
use crate::base::limits::Limit;
use crate::base::text::Text;
use crate::base::{Error, Place};

const UNREADABLE: &str =
    "the rest was read; name in the qlfile whatever this file needs and the store lacks";
const COMPUTED: &str = "qlot runs no Lisp; write the names out, or give each library that it needs a line in the qlfile";
/// Files with these in them are the skeletons of project generators.
const TEMPLATE_MARKS: [&str; 3] = ["<%", "{{", "TMPL_VAR"];
/// Files above this many bytes are read one at a time, so that their memory does not add up.
const LARGE_FILE: u64 = 64 * 1024;
/// Nearly every package form lies within this many bytes of its file's start.
const FIRST_READ: u64 = 16 * 1024;

#[derive(Clone, Debug, Default)]
pub struct System {
    pub needs: Vec<Need>,
    pub about: About,
    pub version: StatedVersion,
    /// The name of the `.asd` file, without its type.
    pub asd: String,
    /// One file of a package-inferred system.
    pub inferred: bool,
    /// A file that is a system only if something asks for it by name.
    pub incidental: bool,
    /// Its package is not named for its place, so it may be a script that merely lies in the tree.
    pub stray: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Definitions {
    pub systems: BTreeMap<String, System>,
    /// The files through which ASDF can find a system, by name. It finds none through `a.asd` that defines only `b`.
    pub asd_files: BTreeMap<String, PathBuf>,
    pub packages: BTreeMap<String, String>,
    pub output_files: Vec<PathBuf>,
    pub has_inferred_systems: bool,
    /// Each with the name of the file that it is about.
    pub warnings: Vec<(String, Error)>,
    /// The same for what only running a file would tell. A dist's index has that.
    pub doubts: Vec<(String, Error)>,
    /// The primary systems whose other systems are all files, and so known.
    pub inferred_primaries: BTreeSet<String>,
}

pub fn is_system_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "asd")
}

pub fn is_lisp_source(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension == "lisp")
}

/// `a` for `a/b`.
pub fn primary_name(system: &str) -> &str {
    system.split('/').next().unwrap_or(system)
}

impl Definitions {
    /// Reads the systems among `files`, which are relative to `root`. Warnings show paths below `shown_root`.
    pub fn read(root: &Path, shown_root: &Path, files: &[&Path], limit: Limit) -> Self {
        let mut system_files: Vec<_> = files
            .iter()
            .copied()
            .filter(|path| is_system_file(path))
            .collect();
        // Of two files with one name, the shallower wins.
        system_files.sort_by_key(|path| (path.components().count(), *path));
        let mut definitions = Self::default();
        for path in system_files {
            let name = path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .to_lowercase();
            if definitions.asd_files.contains_key(&name) {
                continue;
            }
            let shown = shown_root.join(path);
            let Some(Reading {
                file,
                problem,
                doubt,
            }) = read_asd(&root.join(path), &slashed(shown), limit)
            else {
                continue;
            };
            definitions
                .doubts
                .extend(doubt.map(|doubt| (name.clone(), doubt)));
            // A macro may define the systems, or the part that could not be read.
            let is_unknown = file.systems.is_empty() || problem.is_some();
            definitions
                .warnings
                .extend(problem.map(|problem| (name.clone(), problem)));
            definitions.add_file(&name, path, &file, is_unknown);
            if let Some(primary) = file.systems.iter().find(|system| system.name == name) {
                let class = file.class_of(primary);
                if class != Class::Plain {
                    let folder = join_within(
                        path.parent().unwrap_or(root),
                        primary.pathname.as_deref().unwrap_or(""),
                    );
                    definitions.add_inferred(&name, class, &file, (root, &folder), files, limit);
                }
            }
        }
        definitions
    }

    /// A hash of what the `.asd` files say that their systems need.
    pub fn hash_of_needs(&self) -> Sha256 {
        let defined = self.systems.iter().filter(|(_, system)| !system.inferred);
        let needs = defined
            .flat_map(|(_, system)| &system.needs)
            .map(|need| &need.name);
        Sha256::of_parts(needs.collect::<BTreeSet<_>>())
    }

    /// The system of that name, if ASDF can find it here.
    pub fn findable(&self, name: &str) -> Option<&System> {
        self.systems
            .get(name)
            .filter(|system| self.asd_files.contains_key(&system.asd))
    }

    fn add_file(&mut self, name: &str, path: &Path, file: &AsdFile, is_unknown: bool) {
        let blank = || System {
            needs: file.needs.clone(),
            asd: name.to_owned(),
            ..System::default()
        };
        let mut own = BTreeMap::new();
        if is_unknown {
            own.insert(name.to_owned(), blank());
        }
        for defined in &file.systems {
            let is_defined_twice = own.contains_key(&defined.name);
            let system = own.entry(defined.name.clone()).or_insert_with(blank);
            system.needs.extend(defined.needs.iter().cloned());
            system.about = file.about(defined);
            system.version = match is_defined_twice {
                true => StatedVersion::Unknown,
                false => defined.version.clone(),
            };
        }
        for (name, need) in &file.added_needs {
            own.entry(name.clone())
                .and_modify(|system| system.needs.push(need.clone()));
        }
        if own.keys().any(|system| primary_name(system) == name) {
            self.asd_files.insert(name.to_owned(), path.to_owned());
        }
        for (system_name, system) in own {
            if primary_name(&system_name) == name || !self.systems.contains_key(&system_name) {
                self.systems.insert(system_name, system);
            }
        }
        self.packages.extend(file.packages.iter().cloned());
        self.output_files.extend(
            file.output_files
                .iter()
                .map(|output| path.with_file_name(output)),
        );
    }

    fn add_inferred(
        &mut self,
        primary: &str,
        class: Class,
        file: &AsdFile,
        at: (&Path, &Path),
        files: &[&Path],
        limit: Limit,
    ) {
        let (root, folder) = at;
        self.has_inferred_systems = true;
        if class == Class::Inferred {
            self.inferred_primaries.insert(primary.to_owned());
        }
        for path in files.iter().filter(|path| is_lisp_source(path)) {
            let Ok(relative) = path.strip_prefix(folder) else {
                continue;
            };
            let name = format!(
                "{primary}/{}",
                slashed(relative.with_extension("")).to_lowercase()
            );
            if self.systems.contains_key(&name) {
                continue;
            }
            let Some(PackageForm { names, mut needs }) = read_package_form(&root.join(path), limit)
            else {
                continue;
            };
            let is_named_for_its_place = names.contains(&name);
            needs.extend(file.needs.iter().cloned());
            let incidental = class == Class::Foreign && !is_named_for_its_place;
            self.systems.insert(
                name,
                System {
                    needs,
                    asd: primary.to_owned(),
                    inferred: true,
                    incidental,
                    stray: !is_named_for_its_place,
                    ..System::default()
                },
            );
        }
    }
}

#[derive(Default)]
struct Reading {
    file: AsdFile,
    /// Why the rest of the file could not be read.
    problem: Option<Error>,
    /// The first form that only running would explain.
    doubt: Option<Error>,
}

fn wait_if_large(size: u64) -> Option<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    (size > LARGE_FILE).then(|| TURN.lock())
}

/// `None` for a template.
fn read_asd(path: &Path, shown: &str, limit: Limit) -> Option<Reading> {
    let _turn = wait_if_large(path.metadata().map_or(0, |metadata| metadata.len()));
    let text = match Text::read(path, limit) {
        Ok(text) => text.unwrap_or_default().content,
        Err(error) => {
            let problem = Some(error.context(format!("could not read `{shown}`")));
            return Some(Reading {
                problem,
                ..Reading::default()
            });
        }
    };
    let reading = read_forms(&text, shown);
    let is_marked = |text: &str| TEMPLATE_MARKS.iter().any(|mark| text.contains(mark));
    let has_marked_name = |system: &Defsystem| {
        is_marked(&system.name) || system.needs.iter().any(|need| is_marked(&need.name))
    };
    let systems = &reading.file.systems;
    let is_odd =
        reading.problem.is_some() || systems.is_empty() || systems.iter().any(has_marked_name);
    let is_template = is_marked(&path.file_name().unwrap_or_default().to_string_lossy())
        || (is_odd && is_marked(&text));
    (!is_template).then_some(reading)
}

fn read_forms(text: &str, shown: &str) -> Reading {
    let (mut reading, mut last_start) = (Reading::default(), None);
    let place = |offset| Place::at(shown, text, offset);
    for form in Reader::new(text) {
        let (form, span) = match form {
            Ok(read) => read,
            Err(error) => {
                let problem = Error::new(error.problem, UNREADABLE)
                    .context(format!("could not read all of `{shown}`"));
                reading.problem = Some(problem.at(place(error.offset)));
                return reading;
            }
        };
        last_start = Some(span.start);
        if let Some(unread) = reading.file.add(&form).filter(|_| reading.doubt.is_none()) {
            let (what, word) = match unread {
                Unread::Dependencies => ("computes what a system depends on", "depends-on"),
                Unread::Loads => ("computes which systems it loads", "load"),
                Unread::Excess => ("has a form that is too large to read whole", "("),
            };
            let offset = span.start + text[span.clone()].find(word).unwrap_or(0);
            let message = format!("`{shown}` {what}, so some libraries may not be installed");
            reading.doubt = Some(Error::new(message, COMPUTED).at(place(offset)));
        }
        if let Some(limit) = reading.file.broken_limit() {
            let message = format!("`{shown}` is over the limit of {limit}");
            let problem = Some(Error::new(message, UNREADABLE).at(place(span.start)));
            return Reading {
                problem,
                ..Reading::default()
            };
        }
    }
    if let Some(start) =
        last_start.filter(|_| reading.file.systems.is_empty() && reading.doubt.is_none())
    {
        let message = format!(
            "`{shown}` has no `defsystem` that can be read, so what it needs is not installed"
        );
        reading.doubt = Some(Error::new(message, COMPUTED).at(place(start)));
    }
    reading
}

fn read_package_form(path: &Path, limit: Limit) -> Option<PackageForm> {
    let mut file = std::fs::File::open(path).ok()?;
    let mut bytes = Vec::with_capacity(FIRST_READ as usize);
    for most in [FIRST_READ, limit.most.saturating_sub(FIRST_READ)] {
        let _turn = wait_if_large(most.min(file.metadata().ok()?.len()));
        let count = file.by_ref().take(most).read_to_end(&mut bytes).ok()?;
        let found = first_package_form(&Text::decode(bytes.clone()).content);
        if found.is_some() || (count as u64) < most {
            return found;
        }
    }
    None
}

/// `folder` joined with `relative`, with dots resolved by name.
fn join_within(folder: &Path, relative: &str) -> PathBuf {
    let mut joined = folder.to_owned();
    for component in Path::new(relative).components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if joined.pop() => {}
            other => joined.push(other),
        }
    }
    joined
}
