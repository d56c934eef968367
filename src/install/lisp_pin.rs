//! Writes a project's pin of a Lisp, and that Lisp's sums.

use std::sync::Arc;

use crate::base::folder_lock::{Access, FolderLock};
use crate::base::reporter::Reporter;
use crate::base::text::Text;
use crate::base::{Result, files};
use crate::project::lisp::{SbclVersion, with_pin};
use crate::project::sums::PlatformSums;
use crate::project::{CONFIG, Project, SUMS};
use crate::store::Store;
use crate::store::commit::{FileChange, replace_project_file};

/// Adds `new` to the sums that `version` has, and drops those of any other. A failure leaves both files as they were.
pub fn write(
    project: &Project,
    reporter: &Arc<dyn Reporter>,
    version: SbclVersion,
    mut new: PlatformSums,
) -> Result<()> {
    let _lock = FolderLock::acquire(&project.root, Access::Exclusive, &**reporter)?;
    let store = Store::of(project);
    if store.has_unfinished_commit() {
        store.claim(project)?;
        store.recover(project)?;
    }
    let (sums, sums_text) = project.sums()?.unzip();
    let mut sums = sums.unwrap_or_default();
    new.extend(sums.lisps.remove(&version).unwrap_or_default());
    sums.lisps = Some((version, new))
        .filter(|(_, new)| !new.is_empty())
        .into_iter()
        .collect();
    let sums = FileChange {
        name: SUMS,
        old: sums_text.as_ref().map(Text::encode),
        new: sums_text.unwrap_or_default().encode_alike(&sums.to_toml()?),
    };
    let put = |change: &FileChange| match change.old.as_ref() == Some(&change.new) {
        true => Ok(()),
        false => replace_project_file(project, change),
    };
    if project.settings.lisp.pin == Some(version) {
        return put(&sums);
    }
    let config_text = project.read(CONFIG)?;
    let config = FileChange {
        name: CONFIG,
        old: config_text.as_ref().map(Text::encode),
        new: with_pin(
            &config_text.unwrap_or_default(),
            version,
            project.settings.limits.items,
        )?,
    };
    put(&config)?;
    put(&sums).inspect_err(|_| match config.old {
        Some(old) => drop(put(&FileChange {
            name: CONFIG,
            old: Some(config.new),
            new: old,
        })),
        None => drop(files::remove(&project.root.join(CONFIG))),
    })
}
