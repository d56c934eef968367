//! Copies in the place of links, for a disk that has none.

use std::collections::BTreeMap;

use super::Remark;
use super::budget::Budget;
use super::disk::Disk;
use super::manifest::{FileKind, Listing};
use super::path::{EntryPath, steps_of};
use crate::base::Result;

/// How many links are followed in a row. It ends circles.
const MOST_HOPS: usize = 16;

/// Each link with its target.
pub type Links = BTreeMap<EntryPath, Vec<u8>>;

pub struct Copier<'a> {
    /// With the links.
    pub files: &'a Listing,
    pub links: &'a Links,
    pub disk: &'a mut Disk,
    pub budget: &'a mut Budget,
    pub copies: &'a mut Listing,
}

impl Copier<'_> {
    pub fn stand_in_for(&mut self, link: &EntryPath) -> Result<()> {
        self.copy(link, link, MOST_HOPS)
    }

    fn copy(&mut self, from: &EntryPath, to: &EntryPath, hops: usize) -> Result<()> {
        self.budget.admit(0)?;
        let holds_its_copy = |path: &EntryPath| to.below(path).is_some();
        let original = self.follow(from);
        let Some(original) = original.filter(|path| hops > 0 && !holds_its_copy(path)) else {
            self.disk.leave_out(to, Remark::NoLink);
            return Ok(());
        };
        let Some(record) = self.files.get(&original) else {
            return self.copy_folder(&original, to, hops - 1);
        };
        // ASDF looks for a system's files beside its true file, and a copy would be that.
        if from != &original && to.bytes().ends_with(b".asd") && to.parent() != original.parent() {
            self.disk.leave_out(to, Remark::NoLink);
            return Ok(());
        }
        self.budget.admit(record.size)?;
        if record.kind != FileKind::Link && self.disk.copy(&original, to, record.kind)? {
            self.copies.insert(to.clone(), *record);
        }
        Ok(())
    }

    fn copy_folder(&mut self, folder: &EntryPath, to: &EntryPath, hops: usize) -> Result<()> {
        let files = self.files;
        let from_folder_on = files.range(folder.clone()..).map(|(path, _)| path);
        let mut within = from_folder_on
            .take_while(|path| path.bytes().starts_with(folder.bytes()))
            .filter_map(|path| Some((path, to.join(path.below(folder)?.bytes())?)))
            .peekable();
        if within.peek().is_none() {
            self.disk.leave_out(to, Remark::NoLink);
        }
        within.try_for_each(|(path, copy)| self.copy(path, &copy, hops))
    }

    /// Where `path` leads. `None` if it goes in a circle.
    fn follow(&self, path: &EntryPath) -> Option<EntryPath> {
        let mut steps: Vec<_> = steps_of(path.bytes()).rev().collect();
        let (mut reached, mut hops) = (EntryPath::default(), MOST_HOPS);
        while let Some(step) = steps.pop() {
            let next = reached.join(step).unwrap_or_else(|| reached.parent());
            match self.links.get(&next) {
                Some(target) => {
                    hops = hops.checked_sub(1)?;
                    steps.extend(steps_of(target).rev());
                }
                None => reached = next,
            }
        }
        Some(reached)
    }
}
