//! Reads a lock and sums that a merge has left in conflict, so that an install can finish the merge.

mod forms;
mod git_index;
mod markers;
mod sums;
mod versions;

use self::git_index::Conflict;
pub use self::sums::SumsOfSides;
use self::versions::Versions;
use crate::base::digest::Sha256;
use crate::base::limits::Limit;
use crate::base::text::Text;
use crate::base::{Error, Place, Result};
use crate::project::lock::{self, Lock, Locked};
use crate::project::settings::LockMode;
use crate::project::sums::{LispSums, Sums};
use crate::project::{LOCK, Project, SUMS};
use crate::store::Store;

/// Several versions of a file are held at once, so each gets a part of the limit on items.
const SHARES_OF_THE_LIMIT: u64 = 4;

/// The lock and the sums as an install finds them.
pub struct Recorded {
    pub lock: Option<Lock>,
    /// Empty during a merge.
    pub sums: Sums,
    pub sums_text: Option<Text>,
    pub merge: Option<Merge>,
    /// Names the conflict that git has, also if it is settled.
    pub conflict: Option<Sha256>,
}

pub struct Merge {
    /// The files that are in conflict.
    pub files: Vec<&'static str>,
    pub sums: SumsOfSides,
}

/// One of the two files, during a merge.
struct File<'a> {
    project: &'a Project,
    name: &'static str,
    content: String,
    first_marker: Option<Place>,
    /// Git's versions, if the file is just one of the two, as git leaves one that it may not merge as text.
    one_sided: Option<Versions<String>>,
}

impl Recorded {
    pub fn read(project: &Project) -> Result<Self> {
        let (lock_text, sums_text) = (project.read(LOCK)?, project.read(SUMS)?);
        let conflict = git_index::conflict(project);
        let open = conflict.as_ref().filter(|it| !is_settled(project, it));
        let lock_file = File::new(project, LOCK, lock_text.as_ref(), open);
        let sums_file = File::new(project, SUMS, sums_text.as_ref(), open);
        let first = [&lock_file, &sums_file]
            .into_iter()
            .find(|file| file.is_conflicted());
        let Some(first) = first else {
            drop((lock_file, sums_file));
            let limit = project.settings.limits.items;
            let lock = lock_text.map(|text| Lock::parse(text, limit)).transpose()?;
            let sums = sums_text.as_ref().map(|text| Sums::parse(text, limit));
            return Ok(Self {
                lock,
                sums: sums.transpose()?.unwrap_or_default(),
                sums_text,
                merge: None,
                conflict: conflict.map(|conflict| conflict.id),
            });
        };
        require_a_free_lock(project, first)?;
        let forms = lock_file.forms(open)?;
        let files = [&lock_file, &sums_file].into_iter();
        let merge = Merge {
            sums: sums_file.sums()?,
            files: files
                .filter(|file| file.is_conflicted())
                .map(|file| file.name)
                .collect(),
        };
        Ok(Self {
            lock: lock_text.map(|text| Lock::of_forms(forms, text)),
            sums: Sums::default(),
            sums_text,
            merge: Some(merge),
            conflict: conflict.map(|conflict| conflict.id),
        })
    }
}

/// The lock, which during a merge has the forms of both sides.
pub fn lock(project: &Project) -> Result<Option<Lock>> {
    let merged = |_| Ok(Recorded::read(project)?.lock);
    project.lock().or_else(merged)
}

/// The sums of Lisps, which during a merge are those of both sides.
pub fn lisp_sums(project: &Project) -> Result<LispSums> {
    let sums = match project.sums() {
        Ok(sums) => sums.unwrap_or_default().0,
        Err(error) => {
            (Recorded::read(project)?.merge.ok_or(error)?.sums).at_pins(std::iter::empty())
        }
    };
    Ok(sums.lisps)
}

/// Whether git has a conflict in the lock or the sums that an install has yet to settle.
pub fn is_unfinished(project: &Project) -> bool {
    git_index::conflict(project).is_some()
        && Recorded::read(project).map_or(true, |recorded| recorded.merge.is_some())
}

/// The result may equal one side, and only the store can tell that from a file that git has left alone.
fn is_settled(project: &Project, conflict: &Conflict) -> bool {
    Store::of(project).state().is_some_and(|state| {
        let has_changed = |name| state.marks.has_changed(project, name);
        state.conflict == Some(conflict.id) && !has_changed(LOCK) && !has_changed(SUMS)
    })
}

fn require_a_free_lock(project: &Project, file: &File) -> Result<()> {
    let (flag, variable) = match project.settings.lock_mode {
        LockMode::Free => return Ok(()),
        LockMode::Locked => ("--locked", "QLOT_LOCKED"),
        LockMode::Frozen => ("--frozen", "QLOT_FROZEN"),
    };
    let name = file.name;
    let message = format!("`{name}` has a merge conflict, and `{flag}` forbids changing it");
    let hint = format!("run `qlot install` without `{flag}` or `{variable}` to finish the merge");
    Err(Error::new(message, hint).at(file.first_marker.clone()))
}

impl<'a> File<'a> {
    fn new(
        project: &'a Project,
        name: &'static str,
        text: Option<&Text>,
        conflict: Option<&Conflict>,
    ) -> Self {
        let content = text.map(Text::normalized).unwrap_or_default();
        let staged = conflict.and_then(|_| git_index::versions(project, name));
        Self {
            one_sided: staged.filter(|staged| content == staged.ours || content == staged.theirs),
            first_marker: markers::first(&content).map(|offset| Place::at(name, &content, offset)),
            project,
            name,
            content,
        }
    }

    fn is_conflicted(&self) -> bool {
        self.first_marker.is_some() || self.one_sided.is_some()
    }

    fn limit(&self) -> Limit {
        let mut limit = self.project.settings.limits.items;
        limit.most /= SHARES_OF_THE_LIMIT;
        limit
    }

    fn forms(&self, conflict: Option<&Conflict>) -> Result<Vec<Locked>> {
        let read = |content: String| lock::read_forms(&content, self.limit());
        let staged = || git_index::versions(self.project, LOCK)?.read(read).ok();
        if let Some(sides) = &self.one_sided {
            let merged = forms::merge(sides.clone().read(read)?, None);
            let is_as_git_left_it =
                self.content == sides.ours && conflict.is_some_and(|it| it.is_lock_unmerged);
            return Ok(match is_as_git_left_it {
                true => merged,
                false => forms::as_chosen(merged, &read(self.content.clone())?),
            });
        }
        match self.written(read) {
            Ok(written) => Ok(forms::merge(written, staged())),
            Err(error) => Ok(forms::merge(staged().ok_or(error)?, None)),
        }
    }

    fn sums(&self) -> Result<SumsOfSides> {
        let read = |content: String| Sums::of_content(&content, self.limit());
        let staged =
            git_index::versions(self.project, SUMS).and_then(|staged| staged.read(read).ok());
        match staged {
            Some(staged) => Ok(SumsOfSides::exact(staged)),
            None => self.written(read).map(SumsOfSides::merged_by_lines),
        }
    }

    /// The versions that the file itself shows.
    fn written<T>(&self, read: impl Fn(String) -> Result<T>) -> Result<Versions<T>> {
        let name = self.name;
        let unreadable = |problem: String| {
            let hint = format!(
                "run `git checkout --merge {name}` to get the conflict as git wrote it, or settle it by hand"
            );
            Error::new(problem, hint)
                .context(format!(
                    "could not take the merge conflict in `{name}` apart"
                ))
                .at(self.first_marker.clone())
        };
        let versions = markers::split(&self.content)
            .ok_or_else(|| unreadable("its markers are not in pairs".to_owned()))?;
        // A side's lines are not the file's, so its places would mislead.
        versions.read(read).map_err(|error| match error.place() {
            Some(_) if self.first_marker.is_some() => unreadable(error.to_string()),
            _ => error,
        })
    }
}
