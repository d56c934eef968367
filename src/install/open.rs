//! Opens an entry: settles its pin, and learns what it offers there.

use super::plan::{Opened, Plan, Slot};
use crate::base::Result;
use crate::project::Project;
use crate::project::entry::Source;
use crate::project::lock::Pin;
use crate::sources::{Folder, Neighbours, Offer, Sources};
use crate::store::Store;
use crate::store::stamp::FolderMarks;
use crate::store::state::form_of;
use crate::syntax::{Definitions, is_system_file};

pub struct Opener<'a> {
    pub project: &'a Project,
    pub plan: &'a Plan,
    pub neighbours: Neighbours<'a>,
    pub sources: &'a Sources<'a>,
    pub indexes: Indexes<'a>,
}

#[derive(Clone, Copy)]
pub enum Indexes<'a> {
    /// An entry whose pin stays has the index that it was installed with.
    KeptIn(&'a Store),
    Fresh,
}

/// A folder's systems, and the state that its files had just before they were read.
pub struct FolderContents {
    pub definitions: Definitions,
    pub marks: FolderMarks,
}

impl Opener<'_> {
    pub fn open<'s>(&self, slot: &'s Slot) -> Result<Opened<'s>> {
        let entry = &slot.entry;
        let pin = match &slot.kept {
            Some(pin) => pin.clone(),
            None => self
                .new_pin(slot)
                .map_err(|error| entry.blame("pin", error))?,
        };
        if let Source::Local { path } = &entry.source
            && self.may_lack(path)
        {
            return Ok(Opened {
                slot,
                pin,
                offer: Offer::Folder(path.clone()),
            });
        }
        let offer = match self.kept_offer(slot, &pin) {
            Some(offer) => self.sources.adopt(offer),
            None => self
                .sources
                .open(entry, &pin, self.neighbours)
                .map_err(|error| entry.blame("install", error))?,
        };
        Ok(Opened { slot, pin, offer })
    }

    /// A container's first layer has no `local` folder yet, and the loader needs none that it is not asked for.
    fn may_lack(&self, path: &str) -> bool {
        let has_no_system = || {
            !self
                .project
                .lisp_files()
                .iter()
                .any(|file| is_system_file(file))
        };
        let is_absent = !self.project.folder(path).exists();
        is_absent
            && (self.plan.scope.is_on_demand() || (self.plan.keeps_the_lock() && has_no_system()))
    }

    /// A pin that has not moved stays as the lock spells it.
    fn new_pin(&self, slot: &Slot) -> Result<Pin> {
        let new = self.sources.pin(&slot.entry, self.neighbours)?.pin;
        let old = slot.locked.as_ref().map(|locked| &locked.pin);
        let unmoved =
            old.filter(|old| old.version == new.version && old.remote_url == new.remote_url);
        Ok(unmoved.cloned().unwrap_or(new))
    }

    fn kept_offer(&self, slot: &Slot, pin: &Pin) -> Option<Offer> {
        let Indexes::KeptIn(store) = self.indexes else {
            return None;
        };
        let recorded = self.plan.previous.as_ref()?.entry(&slot.entry.name)?;
        (recorded.form == form_of(&slot.entry, pin)).then(|| store.offer(recorded))?
    }
}

impl FolderContents {
    pub fn read(project: &Project, written: &str) -> Self {
        let folder = Folder::list(project, written);
        let marks = FolderMarks::take(&folder, true);
        let definitions = folder.definitions(project);
        Self {
            marks: marks.keeping_sources(definitions.has_inferred_systems),
            definitions,
        }
    }
}
