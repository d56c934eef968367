//! Files of a library that are not in the store.

use crate::archive::Remark;
use crate::base::Error;
use crate::base::suggest::some_of;
use crate::install::gather::Gathered;

const MOST_PATHS_SHOWN: usize = 6;

/// A file in Git LFS is one that a library needs, so every install says that it is missing.
pub fn lasting(gathered: &Gathered) -> Vec<Error> {
    warnings(gathered, |remark| remark == Remark::LfsPointer)
}

pub fn passing(gathered: &Gathered) -> Vec<Error> {
    warnings(gathered, |remark| remark != Remark::LfsPointer)
}

fn warnings(gathered: &Gathered, is_wanted: impl Fn(Remark) -> bool) -> Vec<Error> {
    let mut warnings = Vec::new();
    for (id, tree) in &gathered.trees {
        let remarks = tree
            .remarks
            .iter()
            .filter(|(remark, _)| is_wanted(**remark));
        warnings.extend(remarks.map(|(remark, paths)| of_remark(&id.name, *remark, paths)));
    }
    warnings
}

fn of_remark(library: &str, remark: Remark, paths: &[String]) -> Error {
    let tell = "if it needs them, tell its maintainers";
    let (what, hint) = match remark {
        Remark::LinkOutside => (
            format!("left out links of `{library}` that lead outside it"),
            tell,
        ),
        Remark::NoLink => (
            format!("left out links of `{library}` that this disk can neither hold nor copy"),
            tell,
        ),
        Remark::UnfitName => (
            format!("left out files of `{library}` whose names this disk cannot hold"),
            tell,
        ),
        Remark::Twin => (
            format!("left out files of `{library}` whose names this disk takes for the same"),
            "if it needs them, keep the project on a disk where case matters, or tell its maintainers",
        ),
        Remark::LfsPointer => (
            format!("left out files of `{library}` that are in Git LFS, which qlot does not fetch"),
            "if it needs them, use an archive that holds them, or clone it with `git lfs` and name it in a `local` line",
        ),
    };
    Error::new(
        format!("{what}: {}", some_of(paths, MOST_PATHS_SHOWN)),
        hint,
    )
}
