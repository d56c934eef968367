//! What a program needs besides its own file, and telling the user what it is without.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::base::Error;
use crate::base::reporter::Reporter;
use crate::base::suggest::quoted;

const MOST_NAMED: usize = 8;

/// As the Lisp has found it. Each `place` is a path from the top of the program's folder.
#[derive(Default, Deserialize)]
pub struct Needs {
    pub libraries: Vec<Library>,
    pub objects: Vec<SharedObject>,
    /// The Lisp files that the program holds.
    pub sources: Vec<PathBuf>,
    paths: Vec<HeldPath>,
}

#[derive(Deserialize)]
pub struct Library {
    pub folder: PathBuf,
    pub place: PathBuf,
    /// Whether it is a release, and not a folder of the user's.
    pub pinned: bool,
}

#[derive(Deserialize)]
pub struct SharedObject {
    pub name: String,
    /// `None` for one of the machine's.
    pub place: Option<PathBuf>,
}

#[derive(Deserialize)]
struct HeldPath {
    path: PathBuf,
    /// `None` if it stays as it is.
    place: Option<PathBuf>,
    /// The symbol that leads to it.
    holder: String,
}

impl HeldPath {
    /// Many libraries note where their source was, and never look there again.
    fn is_missed(&self, folder: Option<&Path>) -> bool {
        let is_code = |ending| {
            ["lisp", "asd", "fasl"]
                .map(std::ffi::OsStr::new)
                .contains(&ending)
        };
        let moved = folder.zip(self.place.as_ref());
        !self.path.extension().is_some_and(is_code)
            && moved
                .is_none_or(|(folder, place)| self.path.exists() && !folder.join(place).exists())
    }
}

impl Needs {
    pub fn c_libraries(&self) -> Vec<String> {
        let of_machine = self.objects.iter().filter(|object| object.place.is_none());
        of_machine.map(|object| object.name.clone()).collect()
    }

    /// Returns the paths that the program is without. `folder` is the one that it was shipped in.
    pub fn tell(
        &self,
        folder: Option<&Path>,
        root: &Path,
        reporter: &dyn Reporter,
    ) -> Vec<PathBuf> {
        let shown = |path: &Path| match path.strip_prefix(root) {
            Ok(inside) if inside.as_os_str().is_empty() => ".".to_owned(),
            inside => inside.unwrap_or(path).display().to_string(),
        };
        let c_libraries = self.c_libraries();
        if !c_libraries.is_empty() {
            let names = quoted(&c_libraries, ", ");
            reporter.status("Needs", &format!("{names} on the machine that runs it"));
        }
        let left_behind = |object: &&SharedObject| folder.is_none() && object.place.is_some();
        let objects = self.objects.iter().filter(left_behind);
        let mut unmoved: Vec<_> = objects.map(|object| PathBuf::from(&object.name)).collect();
        for object in &unmoved {
            reporter.warn(&Error::new(
                format!("the program cannot start without `{}`", shown(object)),
                "ship it with `qlot build --folder DIR`",
            ));
        }
        let missed = self.paths.iter().filter(|held| held.is_missed(folder));
        let holders: BTreeMap<_, _> = missed
            .filter(|held| !unmoved.contains(&held.path))
            .map(|held| (held.path.clone(), &held.holder))
            .collect();
        // The project's own come first.
        let mut holders = Vec::from_iter(holders);
        holders.sort_by_key(|(path, _)| shown(path).starts_with(['.', '/']));
        let named = holders.iter().take(MOST_NAMED);
        let mut named: Vec<_> = named
            .map(|(path, holder)| format!("`{}` in `{holder}`", shown(path)))
            .collect();
        if holders.len() > MOST_NAMED {
            named.push(format!(
                "and {} more, which `--json` has",
                holders.len() - MOST_NAMED
            ));
        }
        if !named.is_empty() {
            reporter.warn(&Error::new(
                format!("the program holds paths that another machine will lack: {}", named.join(", ")),
                match folder {
                    Some(_) => "if it uses one, ship that with `--include`, or compute it when the program runs",
                    None => "if it uses one, build with `--folder DIR`, and `--include` the project's own",
                },
            ));
        }
        unmoved.extend(holders.into_iter().map(|(path, _)| path));
        unmoved
    }
}
