//! Finds a dist's versions, descriptions and indexes. Each is fetched once, however many entries want it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{Context, Distinfo, Index};
use crate::archive::is_web_page;
use crate::base::digest::Sha256;
use crate::base::error::unless;
use crate::base::{Error, Kind, Result};
use crate::net::Request;
use crate::project::entry::{QUICKLISP_URL, ULTRALISP_URL, Version, same_dist};

/// A key for facts about the dist at `url`. A mirror can stand in for any part of a dist, so all mirrors count.
pub fn key(context: &Context, url: &str) -> String {
    let routes = &context.net.options.routes;
    let url = if same_dist(url, ULTRALISP_URL) {
        ULTRALISP_URL.to_owned()
    } else {
        routes.secure(url)
    };
    format!("{} {:?}", url.trim_end_matches('/'), routes.mirrors)
}

pub fn distinfo(context: &Context, url: &str, version: &Version) -> Result<Distinfo> {
    context
        .net
        .share_credentials(&context.net.options.routes.secure(url));
    let (cache, dist) = (context.cache()?, key(context, url));
    let met_key = |version: &str| format!("{dist} {version}");
    let found = match version {
        Version::Exact(version) => {
            let met = context.dists.met.lock().get(&met_key(version)).cloned();
            if let Some(known) = met.or_else(|| cache.recall(&["distinfo", &dist, version])) {
                return Ok(known);
            }
            find_version(context, url, version)?
        }
        Version::Latest => match fetch_distinfo(context, url) {
            Err(error)
                if error.kind() == Kind::Offline
                    && context.accepts_last_seen.load(Ordering::Relaxed) =>
            {
                return cache.recall(&["latest", &dist]).ok_or(error);
            }
            other => other?,
        },
    };
    let is_new = context
        .dists
        .met
        .lock()
        .insert(met_key(&found.version), found.clone())
        .is_none();
    if is_new {
        cache.remember(&["distinfo", &dist, &found.version], &found)?;
        if *version == Version::Latest {
            cache.remember(&["latest", &dist], &found)?;
        }
    }
    Ok(found)
}

fn fetch_distinfo(context: &Context, url: &str) -> Result<Distinfo> {
    let url = context.net.options.routes.secure(url);
    context.dists.distinfos.get(&url, || {
        Distinfo::parse(
            context
                .net
                .fetch_bytes(&Request::get(&url, context.limits().file))?,
            &url,
        )
    })
}

/// Tries the dist's template, its list of versions, then Quicklisp's convention.
fn find_version(context: &Context, url: &str, version: &str) -> Result<Distinfo> {
    let try_url = |candidate: Option<String>| match candidate {
        Some(candidate) => Ok(unless(Kind::Absent, fetch_distinfo(context, &candidate))?
            .filter(|found| found.version == version)),
        None => Ok::<_, Error>(None),
    };
    let conventional = |url: &str| {
        url.strip_suffix(".txt")
            .map(|stem| format!("{stem}/{version}/distinfo.txt"))
    };
    // Quicklisp is known to keep to the convention, which saves a round trip.
    if let Some(found) = try_url(conventional(url).filter(|_| same_dist(url, QUICKLISP_URL)))? {
        return Ok(found);
    }
    let latest = match fetch_distinfo(context, url) {
        Ok(latest) if latest.version == version => return Ok(latest),
        Err(error) if error.kind() == Kind::Absent => {
            return try_url(conventional(url))?.ok_or(error);
        }
        other => other?,
    };
    if let Some(found) = try_url(
        latest
            .get("distinfo-template-url")
            .map(|template| template.replace("{{version}}", version)),
    )? {
        return Ok(found);
    }
    let listed = versions(context, url)?;
    let candidates = [
        listed
            .iter()
            .find(|(listed, _)| listed == version)
            .map(|(_, url)| url.clone()),
        conventional(url),
        latest.get(Distinfo::SUBSCRIPTION).and_then(conventional),
        latest
            .get(Distinfo::CANONICAL)
            .map(|url| url.replace(&format!("/{}/", latest.version), &format!("/{version}/"))),
    ];
    for candidate in candidates {
        if let Some(found) = try_url(candidate)? {
            return Ok(found);
        }
    }
    let later = listed.partition_point(|(listed, _)| listed.as_str() < version);
    let hint = match listed
        .get(later.saturating_sub(1)..(later + 1).min(listed.len()))
        .unwrap_or_default()
    {
        [] => format!(
            "its latest version is `{}`; name that in the qlfile, or run `qlot update`",
            latest.version
        ),
        nearest => {
            format!(
                "name one that it has, such as {}",
                crate::base::suggest::quoted(nearest.iter().map(|row| &row.0), " or ")
            )
        }
    };
    Err(Error::new(
        format!("the dist at `{url}` has no version `{version}`"),
        hint,
    )
    .with_kind(Kind::Absent))
}

/// Each version with the URL of its description, oldest first. A dist need not have such a list.
pub fn versions(context: &Context, url: &str) -> Result<Vec<(String, String)>> {
    let latest = fetch_distinfo(context, url)?;
    let derived = || {
        Some(format!(
            "{}-versions.txt",
            latest
                .get(Distinfo::SUBSCRIPTION)
                .unwrap_or(url)
                .strip_suffix(".txt")?
        ))
    };
    let Some(list_url) = latest
        .get("available-versions-url")
        .map(str::to_owned)
        .or_else(derived)
    else {
        return Ok(Vec::new());
    };
    let list_url = context.net.options.routes.secure(&list_url);
    context.dists.versions.get(&list_url, || {
        let bytes = unless(
            Kind::Absent,
            context
                .net
                .fetch_bytes(&Request::get(&list_url, context.limits().index)),
        )?;
        let row = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [version, url] if url.contains("://") => Some((version.to_owned(), url.to_owned())),
            _ => None,
        };
        let mut rows: Vec<_> = String::from_utf8_lossy(&bytes.unwrap_or_default())
            .lines()
            .filter_map(row)
            .collect();
        rows.sort();
        Ok(rows)
    })
}

pub fn index(context: &Context, distinfo: &Distinfo) -> Result<Arc<Index>> {
    let [releases_url, systems_url] = index_urls(context, distinfo);
    context.dists.indexes.get(
        &format!("{releases_url} {systems_url} {}", distinfo.version),
        || {
            let (releases, systems) = std::thread::scope(|scope| {
                let systems =
                    scope.spawn(|| index_file(context, distinfo, &systems_url, "systems"));
                (
                    index_file(context, distinfo, &releases_url, "releases"),
                    systems.join(),
                )
            });
            let systems = systems.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok(Arc::new(Index::new(&releases?, &systems?)))
        },
    )
}

pub fn forget_kept_indexes(context: &Context) -> bool {
    let kept = std::mem::take(&mut *context.dists.kept.lock());
    context.dists.indexes.clear();
    for distinfo in &kept {
        let addresses =
            index_urls(context, distinfo).map(|url| context.address(&url).unwrap_or_default());
        context.cache().iter().for_each(|cache| {
            addresses
                .iter()
                .for_each(|address| cache.forget(&["index", address, &distinfo.version]))
        });
    }
    !kept.is_empty()
}

fn index_urls(context: &Context, distinfo: &Distinfo) -> [String; 2] {
    [Distinfo::RELEASES, Distinfo::SYSTEMS].map(|key| {
        context
            .net
            .options
            .routes
            .secure(distinfo.get(key).unwrap_or_default())
    })
}

fn index_file(context: &Context, distinfo: &Distinfo, url: &str, what: &str) -> Result<String> {
    let (cache, address) = (context.cache()?, context.address(url)?);
    let key = ["index", &address, &distinfo.version];
    let cached = cache
        .recall::<Sha256>(&key)
        .and_then(|sha256| cache.blob_bytes(sha256));
    if let Some(text) = cached.and_then(|bytes| String::from_utf8(bytes).ok()) {
        context.dists.note_kept(distinfo);
        return Ok(text);
    }
    let label = format!(
        "the {what} of {} {}",
        distinfo.name.as_deref().unwrap_or("a dist"),
        distinfo.version
    );
    let request = Request {
        label: Some(&label),
        ..Request::get(url, context.limits().index)
    };
    let text = context
        .net
        .fetch_checked(&request, |bytes| index_text(bytes, url))?;
    cache.remember(&key, &cache.keep_bytes(text.as_bytes())?)?;
    Ok(text)
}

/// An index has no checksum, so this is all that keeps a spoiled one out of the cache.
fn index_text(bytes: Vec<u8>, url: &str) -> Result<String> {
    if is_web_page(&bytes) {
        return Err(Error::new(
            format!("`{url}` is an HTML page, not an index"),
            "check that no sign-in page is in the way",
        ));
    }
    String::from_utf8(bytes).or_else(|error| {
        let text = String::from_utf8_lossy(error.as_bytes());
        match text
            .lines()
            .position(|line| !line.starts_with('#') && line.contains(char::REPLACEMENT_CHARACTER))
        {
            None => Ok(text.into_owned()),
            Some(line) => Err(Error::new(
                format!("line {} of `{url}` is not UTF-8", line + 1),
                "tell the owner of the dist",
            )
            .with_kind(Kind::Passing(None))),
        }
    })
}
