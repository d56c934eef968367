//! One project out of a dist: `ql`, `ultralisp` and `ql-dist` lines.

use std::sync::Arc;

use super::{Context, Distinfo, Index, Neighbours, Offer, dist};
use crate::base::{Error, Kind, Result, suggest};
use crate::project::entry::{
    DistName, Entry, QUICKLISP_URL, Source, ULTRALISP_URL, Version, same_dist,
};
use crate::project::lock::Pin;

/// How many dists after an archive's date are searched for it. It is nearly always in the first.
const LATER_DISTS: usize = 3;

pub fn pin(
    context: &Context,
    entry: &Entry,
    url: &str,
    version: &Version,
    neighbours: Neighbours,
) -> Result<Pin> {
    let distinfo = dist::distinfo(context, url, version)?;
    let index = dist::index(context, &distinfo)?;
    let Some(row) = index.release(&entry.name) else {
        let message = format!(
            "{} {} has no project `{}`",
            distinfo.name.as_deref().unwrap_or(url),
            distinfo.version,
            entry.name
        );
        return Err(Error::new(
            message,
            suggestion(context, &entry.name, url, &index, neighbours),
        ));
    };
    let identifier = row.archive_date().unwrap_or(&distinfo.version);
    context.cache()?.remember(
        &["dist-of", &dist::key(context, url), &entry.name, identifier],
        &distinfo.version,
    )?;
    let dist_urls = matches!(
        entry.source,
        Source::Project {
            dist: DistName::Entry(_),
            ..
        }
    )
    .then(|| {
        let own = if *version == Version::Latest {
            distinfo
                .get(Distinfo::CANONICAL)
                .or(distinfo.get(Distinfo::SUBSCRIPTION))
        } else {
            None
        };
        (own.unwrap_or(&distinfo.url).to_owned(), url.to_owned())
    });
    Ok(Pin {
        dist_urls,
        ..Pin::new(&entry.source, identifier)
    })
}

/// Finds the release that `identifier` pins. That is a dist's version, or the date of the release's
/// archive, which need not be the version of any dist.
pub fn open(
    context: &Context,
    name: &str,
    url: &str,
    written: &Version,
    identifier: &str,
    neighbours: Neighbours,
) -> Result<Offer> {
    let (cache, dist_key) = (context.cache()?, dist::key(context, url));
    let key = ["dist-of", &dist_key, name, identifier];
    let remembered = cache.recall::<String>(&key);
    let mut offline = None;
    let mut look_in = |version: Version| -> Result<Option<Offer>> {
        let opened = dist::distinfo(context, url, &version)
            .and_then(|found| Ok((dist::index(context, &found)?, found)));
        let (index, distinfo) = match opened {
            Err(error) if error.kind() == Kind::Absent => return Ok(None),
            Err(error) if error.kind() == Kind::Offline => {
                return Ok(offline.replace(error).and(None));
            }
            other => other?,
        };
        let pinned = index
            .release(name)
            .filter(|row| distinfo.version == identifier || row.archive_date() == Some(identifier));
        let Some(row) = pinned else { return Ok(None) };
        if remembered.as_ref() != Some(&distinfo.version) {
            cache.remember(&key, &distinfo.version)?;
        }
        Ok(Some(Offer::Index(distinfo, Arc::new(index.only(row.name)))))
    };
    let at_hand = dists_among(neighbours)
        .filter(|(_, other, _)| same_dist(url, other))
        .map(|(_, _, version)| version);
    let stated = Some(written.clone()).filter(|version| *version != Version::Latest);
    let likely = remembered
        .clone()
        .map(Version::Exact)
        .into_iter()
        .chain(at_hand)
        .chain(stated);
    for version in likely.chain([Version::Exact(identifier.to_owned())]) {
        if let Some(offer) = look_in(version)? {
            return Ok(offer);
        }
    }
    let listed = dist::versions(context, url);
    let versions = listed.as_deref().unwrap_or_default();
    let (earlier, later) =
        versions.split_at(versions.partition_point(|(version, _)| version.as_str() <= identifier));
    for (version, _) in later.iter().take(LATER_DISTS).chain(earlier.last()) {
        if let Some(offer) = look_in(Version::Exact(version.clone()))? {
            return Ok(offer);
        }
    }
    Err(offline.or(listed.err()).unwrap_or_else(|| {
        Error::new(
            format!("no version of `{url}` holds the pinned `{name}` {identifier}"),
            format!("run `qlot update {name}`"),
        )
    }))
}

/// The name, URL and version in use of each whole dist.
fn dists_among(neighbours: Neighbours<'_>) -> impl Iterator<Item = (&str, &str, Version)> {
    neighbours
        .iter()
        .filter_map(|(entry, pin)| match &entry.source {
            Source::Dist { url, version } => Some((
                &*entry.name,
                &**url,
                pin.as_ref().map_or_else(
                    || version.clone(),
                    |pin| Version::Exact(pin.version.clone()),
                ),
            )),
            _ => None,
        })
}

/// What someone who asks `index` for `name` in vain may have meant.
fn suggestion(
    context: &Context,
    name: &str,
    url: &str,
    index: &Index,
    neighbours: Neighbours,
) -> String {
    if let Some(system) = index.system(name) {
        return format!(
            "`{name}` is a system of the project `{}`; name that instead",
            system.release
        );
    }
    let is_quicklisp = same_dist(url, QUICKLISP_URL);
    let owned = with_owner(name, index);
    let near = suggest::near(name, index.releases().map(|row| row.name));
    let names = if owned.is_empty() || (is_quicklisp && !near.is_empty()) {
        near
    } else {
        owned
    };
    let mut hints = Vec::from_iter((!names.is_empty()).then(|| suggest::did_you_mean(&names)));
    let others = dists_among(neighbours).filter(|(_, other, _)| !same_dist(url, other));
    // Ultralisp is asked only when nothing nearer fits, since that takes a download.
    let ultralisp =
        (is_quicklisp && hints.is_empty()).then_some(("ultralisp", ULTRALISP_URL, Version::Latest));
    context.net.stop_retrying();
    let elsewhere = others.chain(ultralisp).find_map(|(dist, url, version)| {
        let index = dist::index(context, &dist::distinfo(context, url, &version).ok()?).ok()?;
        let found = index
            .release(name)
            .map(|row| row.name)
            .or_else(|| Some(index.system(name)?.release));
        let found = found.or_else(|| with_owner(name, &index).first().copied())?;
        Some(match dist {
            "quicklisp" => format!("Quicklisp has it as `ql {found}`"),
            "ultralisp" => format!("Ultralisp has it as `ultralisp {found}`"),
            _ => format!("the dist `{dist}` has it as `ql-dist {dist} {found}`"),
        })
    });
    hints.extend(elsewhere);
    if hints.is_empty() {
        format!("look for it with `qlot search {name}`")
    } else {
        hints.join(" ")
    }
}

/// Projects named `OWNER-NAME`, as on Ultralisp, or `cl-NAME`.
fn with_owner<'a>(name: &str, index: &'a Index) -> Vec<&'a str> {
    let suffix = format!("-{}", name.to_lowercase());
    index
        .releases()
        .map(|row| row.name)
        .filter(|project| project.to_lowercase().ends_with(&suffix))
        .take(3)
        .collect()
}
