//! Archives at a URL: those of `http` lines, and those that dists list.

use std::io;

use fs_err::File;
use serde::{Deserialize, Serialize};

use super::{Context, Expected, Origin, Release};
use crate::archive::Format;
use crate::base::digest::{Digests, Md5, Measuring};
use crate::base::{Kind, Result};
use crate::cache::Candidate;
use crate::net::Request;

/// What a URL gave when it was last fetched.
#[derive(Serialize, Deserialize)]
struct Seen {
    digests: Digests,
    edition: Option<String>,
}

/// The MD5 of what `url` serves now.
pub fn pin(context: &Context, name: &str, url: &str, md5: Option<Md5>) -> Result<Md5> {
    let release = Release::of_entry(
        name,
        "",
        Origin::Archive {
            url: url.to_owned(),
            size: None,
            md5,
            edition: None,
        },
    );
    let (_, digests) = if md5.is_some() {
        obtain(context, &release, None)?
    } else {
        download(context, &release, None)?
    };
    Ok(digests.md5)
}

/// The verified archive, from the cache if it is there.
pub fn obtain(
    context: &Context,
    release: &Release,
    expected: Option<&Expected>,
) -> Result<(File, Digests)> {
    let cache = context.cache()?;
    let seen = cache.recall::<Seen>(&["archive", &context.address(&release.origin.url())?]);
    let wanted = expected
        .filter(|expected| expected.is_binding)
        .map(|expected| expected.content.sha256());
    let is_the_one = |seen: &&Seen| match &release.origin {
        Origin::Archive {
            md5: None, edition, ..
        } => *edition == seen.edition,
        _ => release.check_listing(&seen.digests).is_ok(),
    };
    let last_seen = seen
        .as_ref()
        .filter(is_the_one)
        .map(|seen| seen.digests.sha256);
    if let Some((sha256, mut file)) = wanted
        .or(last_seen)
        .and_then(|sha256| Some((sha256, cache.blob(sha256)?)))
    {
        let digests = match seen.as_ref().filter(|seen| seen.digests.sha256 == sha256) {
            Some(seen) => seen.digests,
            None => {
                let mut measuring = Measuring::new(io::sink());
                io::copy(&mut file, &mut measuring)?;
                measuring.finish().1
            }
        };
        if release.check_listing(&digests).is_ok() {
            return Ok((file, digests));
        }
    }
    download(context, release, expected).or_else(|error| {
        // A known mismatch says more than "offline" does.
        last_seen
            .filter(|_| error.kind() == Kind::Offline)
            .map_or(Ok(()), |found| release.check_sum(found, expected))?;
        Err(error)
    })
}

fn download(
    context: &Context,
    release: &Release,
    expected: Option<&Expected>,
) -> Result<(File, Digests)> {
    let url = release.origin.url();
    let size = release
        .origin
        .size()
        .or(expected.map(|expected| expected.content.size()));
    let request = Request {
        label: Some(&release.name),
        urgency: size.unwrap_or(u64::MAX),
        ..Request::get(&url, context.limits().download)
    };
    let attempt = || {
        let candidate = receive_archive(context, &request)?;
        release.check_sum(candidate.digests.sha256, expected)?;
        release
            .check_listing(&candidate.digests)
            .map(|()| candidate)
    };
    // Bytes can be spoiled on the way, so one mismatch is not yet proof.
    let candidate = attempt().or_else(|error| {
        if error.kind() == Kind::Mismatch {
            attempt()
        } else {
            Err(error)
        }
    })?;
    let (cache, digests) = (context.cache()?, candidate.digests);
    let file = cache.keep(candidate)?;
    let edition = if let Origin::Archive { edition, .. } = &release.origin {
        edition.clone()
    } else {
        None
    };
    cache.remember(
        &["archive", &context.address(&url)?],
        &Seen { digests, edition },
    )?;
    Ok((file, digests))
}

/// Downloads to the cache's scratch folder, and refuses what is no archive at all.
pub fn receive_archive(context: &Context, request: &Request) -> Result<Candidate> {
    let cache = context.cache()?;
    let mut candidate = context.net.fetch(request, |body| {
        cache.receive(|file| {
            Ok(io::copy(&mut io::BufReader::with_capacity(1 << 16, body), file).map(drop)?)
        })
    })?;
    Format::detect(&mut candidate.file)
        .map_err(|error| error.context(format!("could not use `{}`", request.url)))?;
    Ok(candidate)
}
