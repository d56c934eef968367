//! Which entries there are, which pins they keep, and how the project's files change in the end.

mod slots;

use std::collections::HashMap;

pub use self::slots::{Slot, left_over, neighbours, own_name, slots};
use super::merge::{Merge, Recorded};
use super::{Repin, Request, Scope};
use crate::base::digest::Sha256;
use crate::base::redact::redact;
use crate::base::suggest::quoted;
use crate::base::text::Text;
use crate::base::{Error, Result};
use crate::project::entry::{Entry, Source};
use crate::project::lock::{Lock, Pin, write_form};
use crate::project::qlfile::{self, Qlfile};
use crate::project::settings::LockMode;
use crate::project::sums::{Sum, Sums};
use crate::project::{LOCK, Project, QLFILE, SUMS};
use crate::resolve::{ReleaseId, Selection};
use crate::sources::{Expected, Offer, Origin, Release, Sources};
use crate::store::Store;
use crate::store::commit::FileChange;
use crate::store::state::{Installed, State};

/// An entry that has its pin, and has told what it offers there.
pub struct Opened<'a> {
    pub slot: &'a Slot,
    pub pin: Pin,
    pub offer: Offer,
}

#[derive(Default)]
pub struct Plan {
    pub slots: Vec<Slot>,
    pub scope: Scope,
    /// Also replace libraries whose files were changed.
    pub reinstall: bool,
    /// What the project always includes in its bundle.
    pub standing: Selection,
    /// Under `--locked` or `--frozen`.
    pub is_locked: bool,
    /// The flag and the variable that forbid a release with no sum, if any does.
    pub sums_required_by: Option<[&'static str; 2]>,
    /// What the store holds now.
    pub previous: Option<State>,
    /// Entries and releases whose content may differ from the sums, because the user named them.
    pub accepted: Vec<String>,
    pub sums: Sums,
    pub lock: Option<Lock>,
    /// The merge that this run finishes.
    pub merge: Option<Merge>,
    /// See [`State::conflict`].
    pub conflict: Option<Sha256>,
    qlfile: Option<Qlfile>,
    new_qlfile: Option<Qlfile>,
    sums_text: Option<Text>,
    writes_files: bool,
}

pub fn standing(project: &Project) -> Selection {
    Selection {
        standing: project.settings.bundle_include.clone(),
        ..Selection::default()
    }
}

impl Plan {
    pub fn new(
        project: &Project,
        store: &Store,
        sources: &Sources,
        request: &Request,
    ) -> Result<Self> {
        let previous = store.state();
        let entries = match (&request.scope, &previous) {
            (Scope::OnDemand { .. }, Some(state)) => Self::of_store(project, state)?,
            (Scope::OnDemand { .. }, None) => return Err(store.not_installed()),
            _ => Self::of_project(project, sources, request)?,
        };
        let has_sums = entries.sums_text.is_some();
        let sums_required_by = match project.settings.lock_mode {
            _ if project.settings.requires_sums => Some(["--require-sums", "QLOT_REQUIRE_SUMS"]),
            LockMode::Locked if has_sums => Some(["--locked", "QLOT_LOCKED"]),
            LockMode::Frozen if has_sums => Some(["--frozen", "QLOT_FROZEN"]),
            _ => None,
        };
        Ok(Self {
            scope: request.scope.clone(),
            reinstall: request.reinstall,
            standing: standing(project),
            is_locked: project.settings.lock_mode != LockMode::Free,
            sums_required_by,
            previous,
            ..entries
        })
    }

    fn of_project(project: &Project, sources: &Sources, request: &Request) -> Result<Self> {
        let qlfile = project.qlfile()?;
        let Recorded {
            lock,
            sums,
            sums_text,
            merge,
            conflict,
        } = Recorded::read(project)?;
        let mut plan = Self {
            qlfile,
            lock,
            sums,
            sums_text,
            merge,
            conflict,
            ..Self::default()
        };
        if project.settings.lock_mode == LockMode::Frozen {
            plan.slots = plan.frozen_slots(request)?;
        } else {
            plan.writes_files = true;
            let first_qlfile = plan.qlfile.is_none().then(Qlfile::default);
            plan.new_qlfile = request.edited.clone().or(first_qlfile);
            plan.refuse_to_empty_the_lock()?;
            let newest = plan.new_qlfile.as_ref().or(plan.qlfile.as_ref());
            let qlfile = newest.cloned().unwrap_or_default();
            let is_free = project.settings.lock_mode == LockMode::Free;
            plan.slots = slots(&qlfile, plan.lock.as_ref(), is_free.then_some(sources))?;
            if !is_free {
                plan.require_unchanged_lock(&plan.unlocked_entries())?;
            }
        }
        if let Some(merge) = &plan.merge {
            let pins = plan.slots.iter().filter_map(|slot| {
                Some((
                    slot.entry.name.as_str(),
                    slot.kept.as_ref()?.version.as_str(),
                ))
            });
            plan.sums = merge.sums.at_pins(pins);
        }
        plan.release_pins(&request.repin)?;
        Ok(plan)
    }

    /// The entries and pins that the store was installed with.
    pub fn of_store(project: &Project, state: &State) -> Result<Self> {
        let forms: String = state
            .entries
            .iter()
            .flat_map(|entry| [&entry.form, "\n"])
            .collect();
        let recorded = Lock::parse(
            Text::decode(forms.into_bytes()),
            project.settings.limits.items,
        )?;
        // The project's own files have the credentials that the store's record leaves out.
        let (qlfile, lock) = (
            project.qlfile().ok().flatten(),
            project.lock().ok().flatten(),
        );
        let current = qlfile
            .and_then(|qlfile| slots(&qlfile, lock.as_ref(), None).ok())
            .unwrap_or_default();
        let mut current: HashMap<_, _> = current
            .into_iter()
            .filter_map(|slot| Some((slot.store_form()?, slot)))
            .collect();
        let mut slots = Vec::new();
        for locked in recorded.entries {
            let slot = match current.remove(&locked.form) {
                Some(slot) => slot,
                None => {
                    let entry = Entry {
                        place: None,
                        ..locked.entry()?
                    };
                    Slot::new(entry, Some(locked))
                }
            };
            slots.push(slot);
        }
        let sums = project.sums()?.map(|(sums, _)| sums).unwrap_or_default();
        Ok(Self {
            slots,
            sums,
            ..Self::default()
        })
    }

    fn frozen_slots(&self, request: &Request) -> Result<Vec<Slot>> {
        let hint = "run the command without `--frozen` or `QLOT_FROZEN`";
        if request.repin != Repin::None || request.edited.is_some() {
            return Err(Error::new(
                format!("this command changes `{LOCK}`, which is frozen"),
                hint,
            ));
        }
        let lock = self
            .lock
            .as_ref()
            .ok_or_else(|| Error::new(format!("there is no `{LOCK}` to install from"), hint))?;
        // Where the qlfile agrees, its spelling and its order count, as they do without `--frozen`.
        let mut agreeing = match &self.qlfile {
            Some(qlfile) => slots(qlfile, Some(lock), None)?,
            None => Vec::new(),
        };
        if !agreeing.is_empty()
            && agreeing.iter().all(|slot| slot.locked.is_some())
            && left_over(&agreeing, Some(lock)).is_empty()
        {
            return Ok(agreeing);
        }
        let mut frozen: Vec<Slot> = Vec::new();
        for locked in &lock.entries {
            let agrees = |slot: &Slot| {
                slot.entry.name == locked.name
                    && slot
                        .locked
                        .as_ref()
                        .is_some_and(|own| own.form == locked.form)
            };
            let slot = match agreeing.iter().position(agrees) {
                Some(position) => agreeing.swap_remove(position),
                None => Slot::among(&lock.entries, locked.entry()?, locked),
            };
            frozen.retain(|earlier| earlier.entry.name != locked.name);
            frozen.push(slot);
        }
        Ok(frozen)
    }

    fn refuse_to_empty_the_lock(&self) -> Result<()> {
        if self.qlfile.is_none()
            && self
                .lock
                .as_ref()
                .is_some_and(|lock| lock.entries.len() > 1)
        {
            let hint = "restore the qlfile, or pass `--frozen` to install from the lock alone";
            return Err(Error::new(
                format!("there is a `{LOCK}` but no qlfile"),
                hint,
            ));
        }
        Ok(())
    }

    fn release_pins(&mut self, repin: &Repin) -> Result<()> {
        let words = match repin {
            Repin::None => return Ok(()),
            Repin::All => {
                self.slots.iter_mut().for_each(Slot::release);
                return Ok(());
            }
            Repin::Named(words) => words,
        };
        for word in words {
            let is_summed = self
                .sums
                .entries
                .values()
                .any(|sums| sums.releases.contains_key(word));
            let name = match qlfile::find(word, self.slots.iter().map(|slot| &slot.entry)) {
                Ok(entry) => entry.name.clone(),
                Err(_) if is_summed => word.clone(),
                Err(error) => return Err(error),
            };
            self.slots
                .iter_mut()
                .filter(|slot| slot.entry.name == name)
                .for_each(Slot::release);
            self.accepted.push(name);
        }
        Ok(())
    }

    /// What the sum file says about a release of an entry at `pin`.
    pub fn expected(&self, id: &ReleaseId, pin: &str, release: &Release) -> Option<Expected> {
        let url =
            matches!(release.origin, Origin::Archive { .. }).then(|| redact(&release.origin.url()));
        let sum = match &self.merge {
            Some(merge) => merge
                .sums
                .expected(&id.entry, pin, &id.name, url.as_deref()),
            None => self.sums.expected(&id.entry, pin, &id.name, url.as_deref()),
        }?;
        // Two dists can have the same name and version, and then only the edited line tells them apart.
        let line_is_new = self
            .slots
            .iter()
            .any(|slot| slot.entry.name == id.entry && slot.locked.is_none());
        let is_elsewhere = line_is_new && url.is_some_and(|url| url != sum.url);
        let is_binding = self.sums_required_by.is_some()
            || !self
                .accepted
                .iter()
                .any(|name| [&id.entry, &id.name].contains(&name));
        (!is_elsewhere).then(|| Expected {
            content: sum.content.clone(),
            is_binding,
        })
    }

    pub fn installed(&self, id: &ReleaseId) -> Option<&Installed> {
        self.previous.as_ref()?.release(id)
    }

    pub fn is_asdf(&self, id: &ReleaseId) -> bool {
        self.slot(&id.entry)
            .is_some_and(|slot| matches!(slot.entry.source, Source::Asdf { .. }))
    }

    pub fn slot(&self, name: &str) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.entry.name == name)
    }

    /// Whether every pin stays as the lock has it.
    pub fn keeps_the_lock(&self) -> bool {
        self.lock.is_some()
            && self.unlocked_entries().is_empty()
            && left_over(&self.slots, self.lock.as_ref()).is_empty()
    }

    /// The releases that the sum file lists for the pins that stay.
    pub fn summed(&self) -> impl Iterator<Item = (&Slot, ReleaseId, &Sum)> {
        let with_sums = self.slots.iter().filter_map(|slot| {
            Some((
                slot,
                self.sums
                    .at_pin(&slot.entry.name, &slot.kept.as_ref()?.version)?,
            ))
        });
        with_sums.flat_map(|(slot, sums)| {
            sums.iter().map(move |(name, sum)| {
                (
                    slot,
                    ReleaseId {
                        entry: slot.entry.name.clone(),
                        name: name.clone(),
                    },
                    sum,
                )
            })
        })
    }

    /// The entries that need a new form in the lock, whatever their pins turn out to be.
    fn unlocked_entries(&self) -> Vec<&Entry> {
        let is_locked = |slot: &Slot| {
            slot.kept
                .as_ref()
                .is_some_and(|pin| slot.standing_form(pin).is_some())
        };
        self.slots
            .iter()
            .filter(|slot| !is_locked(slot))
            .map(|slot| &slot.entry)
            .collect()
    }

    fn require_unchanged_lock(&self, changed: &[&Entry]) -> Result<()> {
        let left_over = left_over(&self.slots, self.lock.as_ref());
        let names = changed
            .iter()
            .map(|entry| entry.name.as_str())
            .chain(left_over.iter().copied());
        let message = match self.lock {
            None => format!("there is no `{LOCK}`, and `--locked` forbids making one"),
            Some(_) if changed.is_empty() && left_over.is_empty() => return Ok(()),
            Some(_) => format!(
                "`{LOCK}` would change for {}, which `--locked` forbids",
                quoted(names, ", ")
            ),
        };
        let hint =
            format!("run the command without `--locked` or `QLOT_LOCKED`, and commit `{LOCK}`");
        Err(Error::new(message, hint).at(changed.iter().find_map(|entry| entry.place.clone())))
    }

    /// The project's files that must be written, given every entry's pin and the new sums.
    pub fn changes(
        &self,
        project: &Project,
        entries: &[Opened],
        sums: &Sums,
    ) -> Result<Vec<FileChange>> {
        if !self.writes_files {
            return Ok(Vec::new());
        }
        let is_changed = |opened: &&Opened| opened.slot.standing_form(&opened.pin).is_none();
        let changed: Vec<_> = entries
            .iter()
            .filter(is_changed)
            .map(|opened| &opened.slot.entry)
            .collect();
        if project.settings.lock_mode == LockMode::Locked {
            self.require_unchanged_lock(&changed)?;
        }
        let has_spare_forms = project.settings.lock_mode == LockMode::Free
            && self
                .lock
                .as_ref()
                .is_some_and(|lock| !lock.repeated().is_empty());
        let lock_holds = changed.is_empty()
            && left_over(&self.slots, self.lock.as_ref()).is_empty()
            && !has_spare_forms
            && self.merge.is_none();
        let new_lock = (!lock_holds).then(|| self.new_lock(entries));
        let new_sums = match &self.sums_text {
            Some(_) if *sums == self.sums && self.merge.is_none() => None,
            text => Some(
                text.clone()
                    .unwrap_or_default()
                    .encode_alike(&sums.to_toml()?),
            ),
        };
        let new_qlfile = self.new_qlfile.as_ref().map(Qlfile::bytes);
        let mut changes = Vec::new();
        for (name, new) in [(QLFILE, new_qlfile), (LOCK, new_lock), (SUMS, new_sums)] {
            let old = self.original(name);
            if let Some(new) = new.filter(|new| old.as_ref() != Some(new)) {
                changes.push(FileChange { name, old, new });
            }
        }
        Ok(changes)
    }

    fn new_lock(&self, entries: &[Opened]) -> Vec<u8> {
        let mut forms = Vec::new();
        for Opened { slot, pin, .. } in entries {
            let standing = slot.standing_form(pin);
            forms.push(standing.map_or_else(|| write_form(&slot.entry, pin), str::to_owned));
        }
        let no_lock = Lock::default();
        let lock = self.lock.as_ref().unwrap_or(&no_lock);
        lock.encode(forms.iter().map(String::as_str))
    }

    /// The qlfile's entries before this command's edit.
    pub fn original_entries(&self) -> Result<Vec<Entry>> {
        self.qlfile.as_ref().unwrap_or(&Qlfile::default()).entries()
    }

    /// The bytes that one of the project's files had when it was read.
    pub fn original(&self, name: &str) -> Option<Vec<u8>> {
        match name {
            QLFILE => self.qlfile.as_ref().map(Qlfile::bytes),
            LOCK => self.lock.as_ref().map(Lock::bytes),
            _ => self.sums_text.as_ref().map(Text::encode),
        }
    }
}
