//! Roswell and the Lisp Qlot look for a pinned ASDF in `local-projects/asdf`.

use std::path::{Path, PathBuf};

use super::state::Installed;
use super::{DISTS, Store};
use crate::base::{Result, files, platform};

/// No search for systems enters a folder with a file of this name.
const TAG: &str = "CACHEDIR.TAG";
const TAG_START: &str =
    "Signature: 8a477f597d28d172789f06886806bc55\n# qlot's copy of the pinned ASDF, ";

impl Store {
    /// Links to it, or copies it where there are no links. Whatever the user had there is moved aside.
    pub(super) fn expose_asdf(&self, asdf: Option<&Installed>) -> Result<()> {
        let place = self.local_projects().join("asdf");
        let up = Path::new("..");
        let target = asdf.map(|asdf| up.join(asdf.folder()));
        let tag = asdf.map(|asdf| format!("{TAG_START}{}\n", asdf.tree_hash));
        let leads_to_a_release = |target: &PathBuf| target.starts_with(up.join(DISTS));
        let our_link = place.read_link().ok().filter(leads_to_a_release);
        let found_tag = std::fs::read_to_string(place.join(TAG)).ok();
        let our_copy = found_tag.filter(|text| text.starts_with(TAG_START));
        let is_current = match our_copy {
            Some(_) => our_copy == tag,
            None => our_link == target,
        };
        if is_current || self.local_projects().is_symlink() {
            return Ok(());
        }
        if our_link.is_some() || our_copy.is_some() {
            files::remove(&place)?;
        } else if place.symlink_metadata().is_ok() {
            let aside = format!(".asdf-replaced-{:08x}", fastrand::u32(..));
            files::rename(&place, &place.with_file_name(aside))?;
        }
        if let (Some(asdf), Some(target), Some(tag)) = (asdf, target, tag)
            && platform::symlink(&target, &place).is_err()
        {
            let staged = place.with_file_name(".asdf-new");
            files::remove(&staged)?;
            files::clone_tree(&self.folder_of(asdf), &staged)?;
            files::write_whole(&staged.join(TAG), tag.as_bytes())?;
            files::rename(&staged, &place)?;
        }
        Ok(())
    }
}
