//! The versions of a conflicted file that git keeps. Unlike the markers, they are exact and include the base.

use std::io::Read;
use std::process::Stdio;

use super::versions::Versions;
use crate::base::text::Text;
use crate::project::Project;

/// A folder that only looks like a repository must not choose a program to run.
const SETTINGS: [&str; 2] = ["core.fsmonitor=false", "safe.bareRepository=explicit"];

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
