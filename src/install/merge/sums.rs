//! The sums that the two sides of a merge took. Which of them count depends on the pins that the lock ends with.

use super::versions::Versions;
use crate::project::sums::{Sum, Sums};

pub struct SumsOfSides {
    sides: [Sums; 2],
    /// Otherwise they were merged by lines, and a sum may stand under the other side's pin.
    is_exact: bool,
}

impl SumsOfSides {
    pub fn exact(versions: Versions<Sums>) -> Self {
        Self {
            is_exact: true,
            ..Self::merged_by_lines(versions)
        }
    }

    pub fn merged_by_lines(versions: Versions<Sums>) -> Self {
        let Versions {
            mut ours,
            mut theirs,
            base,
        } = versions;
        if let Some(base) = base {
            drop_overtaken(&mut ours, &theirs, &base);
            drop_overtaken(&mut theirs, &ours, &base);
        }
        Self {
            sides: [ours, theirs],
            is_exact: false,
        }
    }

    /// What either side has for these entries, each given with its pin.
    pub fn at_pins<'a>(&self, pins: impl Iterator<Item = (&'a str, &'a str)>) -> Sums {
        let mut sums = Sums::default();
        // Where the sides differ, ours is kept, and a download that does not match it is refused.
        for (lisp, platforms) in self.sides.iter().rev().flat_map(|side| &side.lisps) {
            sums.lisps
                .entry(*lisp)
                .or_default()
                .extend(platforms.clone());
        }
        for (entry, pin) in pins {
            for releases in self.sides.iter().filter_map(|side| side.at_pin(entry, pin)) {
                let own = sums.entries.entry(entry.to_owned()).or_default();
                own.pin = pin.to_owned();
                own.releases.extend(releases.clone());
            }
        }
        sums
    }

    /// See [`Sums::expected`].
    pub fn expected(
        &self,
        entry: &str,
        pin: &str,
        release: &str,
        url: Option<&str>,
    ) -> Option<&Sum> {
        let sides = self.sides.iter();
        let mut found = sides.filter_map(|side| side.expected(entry, pin, release, url));
        let from_there = found
            .clone()
            .find(|sum| url.is_none_or(|url| url == sum.url));
        from_there.or_else(|| found.next().filter(|_| self.is_exact))
    }

    /// The releases of `entry` for which the sides recorded different content from one place.
    pub fn disputed(&self, entry: &str, pin: &str) -> impl Iterator<Item = &str> {
        let [ours, theirs] = self.sides.each_ref().map(|side| side.at_pin(entry, pin));
        let is_disputed = move |(name, sum): &(&String, &Sum)| {
            let other = theirs.and_then(|theirs| theirs.get(*name));
            other.is_some_and(|other| other.url == sum.url && other.content != sum.content)
        };
        let disputed = ours.into_iter().flatten().filter(is_disputed);
        disputed.map(|(name, _)| name.as_str())
    }
}

/// Removes from `side` the sums that it left as they were, and for which `other` has accepted new content.
fn drop_overtaken(side: &mut Sums, other: &Sums, base: &Sums) {
    for (entry, own) in &mut side.entries {
        let [new, old] = [other, base].map(|sums| sums.at_pin(entry, &own.pin));
        if let (Some(new), Some(old)) = (new, old) {
            own.releases.retain(|name, sum| {
                old.get(name) != Some(sum) || new.get(name).is_none_or(|new| new == sum)
            });
        }
    }
}
