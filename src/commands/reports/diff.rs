//! `qlot diff`

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use similar::TextDiff;

use crate::archive::{FileKind, Unpacked};
use crate::base::files::slashed;
use crate::base::text::Text;
use crate::base::{Error, Result};
use crate::commands::Context;
use crate::install::plan::{self, Slot};
use crate::project::entry::Source;
use crate::project::lock::Pin;
use crate::project::sums::Sums;
use crate::project::{Project, qlfile};
use crate::sources::{Expected, Release, Sources};
use crate::store::Store;

/// After this long, a file gets a correct diff that is not the shortest.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Serialize)]
pub struct LibraryDiff {
    pub name: String,
    pub from: String,
    /// `None` if the dist has dropped it.
    pub to: Option<String>,
    pub files: Vec<FileDiff>,
}

#[derive(Serialize)]
pub struct FileDiff {
    pub path: String,
    /// In unified format, with its header.
    pub patch: String,
}

/// `name` is an entry or a library. A whole dist stands for the libraries that the project takes from it.
pub fn run(context: &Context, name: &str) -> Result<Vec<LibraryDiff>> {
    let project = context.project()?;
    let sources = Sources::new(&project, &context.reporter);
    let slots = plan::slots(&project.required_qlfile()?, project.lock()?.as_ref(), None)?;
    let sums = project.sums()?.map(|(sums, _)| sums).unwrap_or_default();
    let (slot, releases) = choose(&project, &slots, &sums, name)?;
    let (entry, neighbours) = (&slot.entry, plan::neighbours(&slots));
    let old_pin = slot
        .locked
        .as_ref()
        .map(|locked| &locked.pin)
        .ok_or_else(|| {
            Error::new(
                format!("`{}` is not pinned yet", entry.name),
                "run `qlot install`",
            )
            .at(entry.place.clone())
        })?;
    let compare = || {
        let new_pin = sources.pin(entry, &neighbours)?.pin;
        if new_pin.version == old_pin.version {
            return Ok(Vec::new());
        }
        let (old_offer, new_offer) = (
            sources.open(entry, old_pin, &neighbours)?,
            sources.open(entry, &new_pin, &neighbours)?,
        );
        let unpack = |release: &Release, pin: &Pin| {
            let sum = sums.expected(&entry.name, &pin.version, &release.name, None);
            let expected = sum.map(|sum| Expected {
                content: sum.content.clone(),
                is_binding: true,
            });
            Ok::<_, Error>(
                sources
                    .fetch(release, expected.as_ref(), &sources.cache()?.scratch_path())?
                    .unpacked,
            )
        };
        let mut diffs = Vec::new();
        for old in releases
            .iter()
            .filter_map(|name| sources.release_in(&old_offer, name, old_pin))
        {
            let new = sources.release_in(&new_offer, &old.name, &new_pin);
            if new
                .as_ref()
                .is_none_or(|new| new.origin.identity() != old.origin.identity())
            {
                let new_files = new.as_ref().map(|new| unpack(new, &new_pin)).transpose()?;
                let folder = if releases.len() > 1 { &*old.name } else { "" };
                let files = compare_trees(
                    &project,
                    Path::new(folder),
                    [Some(&unpack(&old, old_pin)?), new_files.as_ref()],
                )?;
                diffs.push(LibraryDiff {
                    name: old.name,
                    from: old.version,
                    to: new.map(|new| new.version),
                    files,
                });
            }
        }
        Ok(diffs)
    };
    compare().map_err(|error| entry.blame("compare", error))
}

fn choose<'a>(
    project: &Project,
    slots: &'a [Slot],
    sums: &Sums,
    name: &str,
) -> Result<(&'a Slot, BTreeSet<String>)> {
    let state = Store::of(project).state().unwrap_or_default();
    let in_use = |slot: &Slot| -> BTreeSet<String> {
        let summed = sums
            .entries
            .get(&slot.entry.name)
            .into_iter()
            .flat_map(|sums| sums.releases.keys());
        summed
            .chain(
                state
                    .declared()
                    .filter(|release| release.id.entry == slot.entry.name)
                    .map(|release| &release.id.name),
            )
            .cloned()
            .collect()
    };
    let entry = qlfile::find(name, slots.iter().map(|slot| &slot.entry));
    let slot = slots.iter().rev().find(|slot| {
        entry.as_ref().map_or_else(
            |_| in_use(slot).contains(name),
            |entry| **entry == slot.entry,
        )
    });
    match (slot, entry) {
        (Some(slot), Ok(entry)) if matches!(entry.source, Source::Dist { .. }) => {
            Ok((slot, in_use(slot)))
        }
        (Some(slot), entry) => Ok((
            slot,
            BTreeSet::from([entry.map_or(name, |entry| &entry.name).to_owned()]),
        )),
        (None, entry) => Err(entry
            .err()
            .unwrap_or_else(|| Error::new(format!("`{name}` is not in use"), "run `qlot list`"))),
    }
}

fn compare_trees(
    project: &Project,
    folder: &Path,
    trees: [Option<&Unpacked>; 2],
) -> Result<Vec<FileDiff>> {
    let records = trees.map(|tree| {
        tree.iter()
            .flat_map(|tree| tree.manifest.files())
            .collect::<BTreeMap<_, _>>()
    });
    let paths: BTreeSet<_> = records.iter().flat_map(BTreeMap::keys).collect();
    let mut diffs = Vec::new();
    for path in paths
        .into_iter()
        .filter(|path| records[0].get(*path) != records[1].get(*path))
    {
        let shown = slashed(folder.join(path)).replace(char::is_control, "?");
        let sides =
            [0, 1].map(|side| Some((trees[side]?.root.join(path), **records[side].get(path)?)));
        let names = [0, 1].map(|side| {
            sides[side].as_ref().map_or_else(
                || "/dev/null".to_owned(),
                |_| format!("{}/{shown}", ["a", "b"][side]),
            )
        });
        let read = |side: usize| -> Result<Option<String>> {
            Ok(match &sides[side] {
                None => Some(String::new()),
                Some((path, record)) if record.kind == FileKind::Link => {
                    Some(fs_err::read_link(path)?.display().to_string())
                }
                Some((_, record)) if record.size > project.settings.limits.file.most => None,
                Some((path, _)) => Some(Text::decode(fs_err::read(path)?).content)
                    .filter(|text| !text.contains('\0')),
            })
        };
        let patch = match (read(0)?, read(1)?) {
            (Some(old), Some(new)) if old != new => TextDiff::configure()
                .timeout(PATIENCE)
                .diff_lines(&old, &new)
                .unified_diff()
                .header(&names[0], &names[1])
                .to_string(),
            (Some(_), Some(_)) => format!(
                "Files {} and {} differ, but not in their text\n",
                names[0], names[1]
            ),
            _ => format!("Binary files {} and {} differ\n", names[0], names[1]),
        };
        diffs.push(FileDiff { path: shown, patch });
    }
    Ok(diffs)
}
