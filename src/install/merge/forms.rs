//! The lock's forms after a merge. The qlfile then picks among them, as it does from any lock.

use std::collections::{HashMap, HashSet};

use super::versions::Versions;
use crate::project::lock::Locked;

type Forms = Versions<Vec<Locked>>;

/// `written` is from the file, where the user may have settled some conflicts, and `staged` from git.
/// A line that both sides pinned anew keeps both forms.
pub fn merge(written: Forms, staged: Option<Forms>) -> Vec<Locked> {
    let (chosen, spare, base) = match staged {
        None => (both(written.ours, written.theirs), Vec::new(), written.base),
        Some(staged) => {
            let pinned = both(staged.ours, staged.theirs);
            let written = both(written.ours, written.theirs);
            match has_a_misplaced_pin(&written, &pinned) {
                true => (pinned, Vec::new(), staged.base),
                false => (written, pinned, staged.base),
            }
        }
    };
    let base = base.unwrap_or_default();
    let forms = with_lacking(chosen, spare);
    let (namesakes, in_base) = (by_name(&forms), by_name(&base));
    let is_overtaken = |form: &Locked| {
        let mut old = for_line(&in_base, form).peekable();
        let is_unmoved = old.peek().is_some() && old.all(|old| old.repeats(form));
        is_unmoved && for_line(&namesakes, form).any(|other| !other.repeats(form))
    };
    let is_first = |form: &Locked| {
        let first = for_line(&namesakes, form).find(|other| other.repeats(form));
        first.is_none_or(|first| std::ptr::eq(first, form))
    };
    let kept = forms
        .iter()
        .filter(|form| is_first(form) && !is_overtaken(form));
    kept.cloned().collect()
}

/// Where `merged` has two pins for a line and the user has `written` one of them, drops the other.
pub fn as_chosen(merged: Vec<Locked>, written: &[Locked]) -> Vec<Locked> {
    let (offered, written) = (by_name(&merged), by_name(written));
    let is_turned_down = |form: &Locked| {
        for_line(&written, form).any(|chosen| {
            !chosen.repeats(form) && for_line(&offered, chosen).any(|other| other.repeats(chosen))
        })
    };
    let kept = merged.iter().filter(|form| !is_turned_down(form));
    kept.cloned().collect()
}

fn both(mut ours: Vec<Locked>, theirs: Vec<Locked>) -> Vec<Locked> {
    ours.extend(theirs);
    ours
}

/// Forms share most of their lines, so a merge by lines can put one's new version into another.
fn has_a_misplaced_pin(written: &[Locked], pinned: &[Locked]) -> bool {
    let versions: HashSet<_> = pinned.iter().map(|form| &form.pin.version).collect();
    let pinned = by_name(pinned);
    written.iter().any(|form| {
        versions.contains(&form.pin.version)
            && !for_line(&pinned, form).any(|other| other.repeats(form))
    })
}

/// The qlfile may have kept a line whose form the merge dropped.
fn with_lacking(mut forms: Vec<Locked>, mut spare: Vec<Locked>) -> Vec<Locked> {
    let present = by_name(&forms);
    spare.retain(|form| for_line(&present, form).next().is_none());
    forms.extend(spare);
    forms
}

fn by_name(forms: &[Locked]) -> HashMap<&str, Vec<&Locked>> {
    let mut named: HashMap<_, Vec<_>> = HashMap::new();
    for form in forms {
        named.entry(form.name.as_str()).or_default().push(form);
    }
    named
}

/// The forms that pin the same line as `form`.
fn for_line<'a>(
    named: &'a HashMap<&str, Vec<&Locked>>,
    form: &'a Locked,
) -> impl Iterator<Item = &'a Locked> {
    let namesakes = named.get(form.name.as_str()).into_iter().flatten();
    namesakes
        .copied()
        .filter(|other| other.is_for_line_of(form))
}
