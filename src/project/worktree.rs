//! Tells a git worktree from a submodule. `loader/lisp/scan/worktree.lisp` decides alike.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use crate::base::files;

const LONGEST_LINE: u64 = 8192;

/// Whether `folder` is another checkout of the repository that `root` lies in.
/// That of a different repository is a library like any clone.
pub fn is_another_checkout(folder: &Path, root: &Path) -> bool {
    let Some(own) = linked_git_folder(folder).filter(|own| is_a_worktrees(own)) else {
        return false;
    };
    // In a container or a copy, the path leads nowhere, and nothing says whose it is.
    !own.exists() || repository_around(root).is_some_and(|repository| own.starts_with(repository))
}

/// Whether `folder` is a submodule of a repository above it.
pub fn is_submodule(folder: &Path) -> bool {
    let lists_it = |above: &Path| {
        let path = files::slashed(folder.strip_prefix(above).ok()?);
        let modules = std::fs::File::open(above.join(".gitmodules")).ok()?;
        let mut lines = BufReader::new(modules.take(LONGEST_LINE << 7))
            .lines()
            .map_while(Result::ok);
        lines.find(|line| {
            line.split_once('=')
                .is_some_and(|(key, value)| (key.trim(), value.trim()) == ("path", &path))
        })
    };
    folder
        .ancestors()
        .skip(1)
        .filter(|above| above.join(".gitmodules").is_file())
        .any(|above| lists_it(above).is_some())
}

/// Where the file `.git` in `folder` points.
fn linked_git_folder(folder: &Path) -> Option<PathBuf> {
    let link = Some(folder.join(".git")).filter(|link| link.is_file())?;
    let mut lines = BufReader::new(std::fs::File::open(link).ok()?.take(LONGEST_LINE)).lines();
    let line = lines.next()?.ok()?;
    Some(files::true_path(
        &folder.join(line.strip_prefix("gitdir:")?.trim()),
    ))
}

/// A submodule's is in `modules/`, under a name that may itself begin with `worktrees/`.
fn is_a_worktrees(git_folder: &Path) -> bool {
    let parent = git_folder.parent().unwrap_or(git_folder);
    match git_folder.exists() {
        true => git_folder.join("commondir").exists(),
        false => parent.ends_with("worktrees") && !parent.ends_with("modules/worktrees"),
    }
}

/// The git folder that all checkouts of the repository share.
fn repository_around(root: &Path) -> Option<PathBuf> {
    let top = root
        .ancestors()
        .find(|folder| folder.join(".git").exists())?;
    match linked_git_folder(top) {
        Some(own) if is_a_worktrees(&own) => Some(own.parent()?.parent()?.to_owned()),
        Some(own) => Some(own),
        None => Some(files::true_path(&top.join(".git"))),
    }
}
