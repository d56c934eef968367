//! The releases of `roswell/sbcl_bin` on GitHub.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::target::Target;
use crate::base::limits::Limit;
use crate::base::{Error, Kind, Result};
use crate::net::{Net, Request};
use crate::project::lisp::SbclVersion;
use crate::project::sums::LispSum;

const DOWNLOADS: &str = "https://github.com/roswell/sbcl_bin/releases/download";
const TAGS: &str = "https://api.github.com/repos/roswell/sbcl_bin/releases/tags";

pub fn index_url() -> String {
    format!("{DOWNLOADS}/files/sbcl-bin_uri.tsv")
}

pub fn archive_url(version: SbclVersion, target: Target) -> String {
    format!(
        "{DOWNLOADS}/{}/{}",
        version.numbers(),
        file_name(version, target)
    )
}

fn file_name(version: SbclVersion, target: Target) -> String {
    format!("sbcl-{}-{target}-binary.tar.bz2", version.numbers())
}

/// Platforms lag each other, so each has its own.
pub fn newest(net: &Net, limit: Limit, target: Target) -> Result<SbclVersion> {
    let (url, asking) = (index_url(), "could not learn which SBCL is the newest");
    let index = net.fetch_bytes(&Request::get(&url, limit));
    let index = index.map_err(|error| error.context(asking).with_kind(Kind::Other))?;
    let index = String::from_utf8_lossy(&index);
    if !index.starts_with("os\t") {
        let hint =
            "check that no sign-in page is in the way, or name a version, as in `sbcl@2.6.5`";
        return Err(Error::new(format!("`{url}` is not a list of builds"), hint).context(asking));
    }
    newest_in(&index, target).ok_or_else(|| {
        let message = format!("`{url}` lists no build of SBCL for {target}");
        Error::new(message, "put an SBCL of your own on `PATH`").with_kind(Kind::Absent)
    })
}

fn newest_in(index: &str, target: Target) -> Option<SbclVersion> {
    let version_in = |row: &str| {
        let [system, processor, version, variant, ..] = row.split('\t').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let fits =
            (system, processor, variant) == (target.system, target.processor, target.variant);
        SbclVersion::of_numbers(version).filter(|_| fits)
    };
    index.lines().filter_map(version_in).max()
}

/// The platforms that `version` has an archive for. GitHub has the sum only of those uploaded since June 2025.
pub fn listed(
    net: &Net,
    limit: Limit,
    version: SbclVersion,
) -> Result<BTreeMap<String, Option<LispSum>>> {
    #[derive(Deserialize)]
    struct Release {
        assets: Vec<Asset>,
    }
    #[derive(Deserialize)]
    struct Asset {
        name: String,
        size: u64,
        digest: Option<String>,
    }
    let url = format!("{TAGS}/{}", version.numbers());
    let answer = net.fetch_bytes(&Request {
        with_github_token: true,
        ..Request::get(&url, limit)
    })?;
    let Release { assets } = serde_json::from_slice(&answer).map_err(|error| {
        Error::new(
            format!("`{url}` does not describe a release: {error}"),
            "try again later",
        )
    })?;
    let row = |target: Target| {
        let asset = assets
            .iter()
            .find(|asset| asset.name == file_name(version, target))?;
        let sha256 =
            (asset.digest.as_ref()).and_then(|digest| digest.strip_prefix("sha256:")?.parse().ok());
        let size = asset.size;
        Some((
            target.to_string(),
            sha256.map(|sha256| LispSum { size, sha256 }),
        ))
    };
    Ok(Target::all().filter_map(row).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_platform_has_its_own_newest() {
        let index = "os\tarch\tversion\tvariant\turi\nlinux\tx86-64\t2.7.0\tglibc2.10\tu\n\
                     linux\tx86-64\t2.6.10\t\tu\nlinux\tx86-64\t2.6.9\tmusl\tu\n\ndarwin\tarm64\t2.6.1\t\tu";
        let urls: Vec<_> = Target::all()
            .filter_map(|target| Some(archive_url(newest_in(index, target)?, target)))
            .collect();
        let expected = [
            "2.6.10/sbcl-2.6.10-x86-64-linux",
            "2.6.9/sbcl-2.6.9-x86-64-linux-musl",
            "2.6.1/sbcl-2.6.1-arm64-darwin",
        ];
        assert_eq!(
            urls,
            expected.map(|it| format!("{DOWNLOADS}/{it}-binary.tar.bz2"))
        );
    }
}
