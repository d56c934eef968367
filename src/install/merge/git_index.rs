//! The versions of a conflicted file that git keeps. Unlike the markers, they are exact and include the base.

use std::io::Read;
use std::path::PathBuf;
use std::process::Stdio;

use super::versions::Versions;
use crate::base::digest::Sha256;
use crate::base::text::Text;
use crate::project::{LOCK, Project, SUMS};

/// A folder that only looks like a repository must not choose a program to run.
const SETTINGS: [&str; 2] = ["core.fsmonitor=false", "safe.bareRepository=explicit"];

/// Git has one of these in its folder until the result of a merge is committed.
const UNCOMMITTED: [&str; 4] = [
    "MERGE_HEAD",
    "CHERRY_PICK_HEAD",
    "REVERT_HEAD",
    "rebase-merge/stopped-sha",
];
/// These come with the other ways to get a conflict, such as `git stash pop`, and may outlast it.
const TRACES: [&str; 3] = ["AUTO_MERGE", "MERGE_MSG", "rebase-apply"];

/// A conflict in the lock or the sums, whether or not the files show it.
pub struct Conflict {
    pub id: Sha256,
    /// Nobody has run `git add` on the lock yet.
    pub is_lock_unmerged: bool,
}

/// Starts git only where there are signs of a merge, since every install asks.
pub fn conflict(project: &Project) -> Option<Conflict> {
    let folder = git_folder(project)?;
    let has_any = |names: &[&str]| names.iter().any(|name| folder.join(name).exists());
    let is_uncommitted = has_any(&UNCOMMITTED);
    if !is_uncommitted && !has_any(&TRACES) {
        return None;
    }
    let list = |kind| git(project, &["ls-files", kind, "--", LOCK, SUMS]);
    let unmerged = list("--unmerged")?;
    let added = is_uncommitted
        .then(|| list("--resolve-undo"))
        .flatten()
        .unwrap_or_default();
    let mut stages: Vec<_> = unmerged.lines().chain(added.lines()).collect();
    stages.sort_unstable();
    (!stages.is_empty()).then(|| Conflict {
        id: Sha256::of_parts(stages),
        is_lock_unmerged: unmerged.contains(LOCK),
    })
}

/// In a worktree or a submodule, `.git` is a file that names it.
fn git_folder(project: &Project) -> Option<PathBuf> {
    let mut places = project.root.ancestors().map(|folder| folder.join(".git"));
    let place = places.find(|place| place.exists())?;
    if !place.is_file() {
        return Some(place);
    }
    let text = Text::read(&place, project.settings.limits.file)
        .ok()??
        .normalized();
    Some(place.parent()?.join(text.strip_prefix("gitdir:")?.trim()))
}

/// `None` without git, outside a merge, and in a repository that git refuses to read.
pub fn versions(project: &Project, file: &str) -> Option<Versions<String>> {
    // After `git add`, git still remembers them, so that the conflict can be made again.
    let listing = git(
        project,
        &["ls-files", "--stage", "--resolve-undo", "--", file],
    )?;
    let at_stage = |wanted: &str| {
        let object = listing.lines().find_map(|line| {
            let mut fields = line.split_whitespace().skip(1);
            let (object, stage) = fields.next().zip(fields.next())?;
            (stage == wanted).then_some(object)
        })?;
        git(project, &["cat-file", "blob", object])
    };
    Some(Versions {
        ours: at_stage("2")?,
        theirs: at_stage("3")?,
        base: at_stage("1"),
    })
}

fn git(project: &Project, arguments: &[&str]) -> Option<String> {
    let mut child = crate::base::child::command("git")
        .current_dir(&project.root)
        .env("GIT_NO_LAZY_FETCH", "1")
        .args(SETTINGS.into_iter().flat_map(|setting| ["-c", setting]))
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let (mut bytes, most) = (Vec::new(), project.settings.limits.file.most);
    let read = child.stdout.take()?.take(most).read_to_end(&mut bytes);
    let is_whole = read.is_ok_and(|count| (count as u64) < most);
    (child.wait().ok()?.success() && is_whole).then(|| Text::decode(bytes).normalized())
}
