//! Pairs each entry with its form in the lock.

use std::collections::HashSet;

use crate::base::Result;
use crate::project::entry::{Entry, Source, check_name};
use crate::project::lock::{Lock, Locked, Pin};
use crate::project::qlfile::{self, Qlfile};
use crate::sources::Sources;
use crate::store::state::form_of;

/// An entry, with the form in the lock that pins it.
pub struct Slot {
    pub entry: Entry,
    pub locked: Option<Locked>,
    /// The locked pin, unless it is to move.
    pub kept: Option<Pin>,
    /// `update` has asked for a new pin.
    pub is_released: bool,
    /// Earlier forms that pin the same line at other versions, as a merge leaves them.
    rivals: Vec<Locked>,
}

/// Pairs a qlfile's entries with the lock. A dist without a name takes the lock's, or else its own if `sources` is given.
pub fn slots(qlfile: &Qlfile, lock: Option<&Lock>, sources: Option<&Sources>) -> Result<Vec<Slot>> {
    let no_lock = Lock::default();
    let lock = lock.unwrap_or(&no_lock);
    let mut entries = qlfile.entries()?;
    let name_of = |locked: Option<&Locked>| locked.map(|locked| locked.name.clone());
    let locked_names: Vec<_> = lock.matches(&entries).into_iter().map(name_of).collect();
    let with_locked_names = entries.iter_mut().zip(locked_names);
    for (entry, locked_name) in with_locked_names.filter(|(entry, _)| !entry.is_named()) {
        match (locked_name, sources) {
            (Some(name), _) => entry.name = name,
            (None, Some(sources)) => entry.name = own_name(entry, sources)?,
            (None, None) => {}
        }
    }
    entries.retain(|entry| entry.place.is_some());
    let entries = qlfile::settle(entries)?;
    let matches = lock.matches(&entries);
    let repeated = lock.repeated();
    let slot = |(entry, locked): (Entry, Option<&Locked>)| match locked {
        Some(locked) => {
            let namesakes = repeated.get(locked.name.as_str()).into_iter().flatten();
            Slot::among(namesakes.copied(), entry, locked)
        }
        None => Slot::new(entry, None),
    };
    Ok(entries.into_iter().zip(matches).map(slot).collect())
}

/// The name that a dist gives itself.
pub fn own_name(entry: &Entry, sources: &Sources) -> Result<String> {
    let Source::Dist { url, version } = &entry.source else {
        return Ok(entry.name.clone());
    };
    let name = sources
        .dist_name(url, version)
        .map_err(|error| entry.blame("read the dist", error))?;
    check_name(&name, &entry.source).map_err(|error| {
        error
            .with_hint("give it another, as in `dist NAME URL`")
            .at(entry.place.clone())
    })?;
    Ok(name)
}

/// The names in the lock that no entry has.
pub fn left_over<'a>(slots: &[Slot], lock: Option<&'a Lock>) -> Vec<&'a str> {
    let names: HashSet<_> = slots.iter().map(|slot| slot.entry.name.as_str()).collect();
    lock.iter()
        .flat_map(|lock| &lock.entries)
        .map(|locked| locked.name.as_str())
        .filter(|name| !names.contains(name))
        .collect()
}

/// Each entry as the others see it while they are opened.
pub fn neighbours(slots: &[Slot]) -> Vec<(Entry, Option<Pin>)> {
    slots
        .iter()
        .map(|slot| (slot.entry.clone(), slot.kept.clone()))
        .collect()
}

impl Slot {
    pub(super) fn new(entry: Entry, locked: Option<Locked>) -> Self {
        Self {
            kept: locked.as_ref().map(|locked| locked.pin.clone()),
            entry,
            locked,
            is_released: false,
            rivals: Vec::new(),
        }
    }

    /// With those of `forms` that pin its line otherwise as its rivals.
    pub(super) fn among<'a>(
        forms: impl IntoIterator<Item = &'a Locked>,
        entry: Entry,
        locked: &Locked,
    ) -> Self {
        let is_rival = |other: &&Locked| other.is_for_line_of(locked) && !other.repeats(locked);
        Self {
            rivals: forms.into_iter().filter(is_rival).cloned().collect(),
            ..Self::new(entry, Some(locked.clone()))
        }
    }

    pub(super) fn release(&mut self) {
        (self.kept, self.is_released) = (None, true);
        self.rivals.clear();
    }

    /// Whether the lock pins this line at several versions, and this run does not move it.
    pub fn is_disputed(&self) -> bool {
        !self.rivals.is_empty()
    }

    /// Those versions.
    pub fn versions(&self) -> impl Iterator<Item = &str> {
        let forms = self.rivals.iter().chain(&self.locked);
        forms.map(|form| form.pin.version.as_str())
    }

    /// The form in the lock, if it already says what `pin` does.
    pub(super) fn standing_form(&self, pin: &Pin) -> Option<&str> {
        let locked = self.locked.as_ref()?;
        (locked.pin == *pin && locked.name == self.entry.name).then_some(&locked.form)
    }

    /// What the store's record says when it holds this entry at its locked pin.
    pub fn store_form(&self) -> Option<String> {
        self.locked
            .as_ref()
            .map(|locked| form_of(&self.entry, &locked.pin))
    }
}
