//! An archive of one commit's files, kept in the cache so that neither git nor GitHub is asked twice.

use fs_err::File;

use super::Context;
use crate::base::Result;
use crate::base::digest::Sha256;
use crate::cache::{Cache, Candidate};

pub struct Snapshot {
    pub id: SnapshotId,
    pub file: File,
}

pub struct SnapshotId {
    /// As it is really reached.
    repository: String,
    /// What was asked for.
    revision: String,
    pub commit: String,
}

impl Snapshot {
    /// The snapshot of `revision` in `repository` from the cache, or else the commit and archive that `make` gives.
    pub fn cached(
        context: &Context,
        repository: String,
        revision: &str,
        make: impl FnOnce() -> Result<(String, Candidate)>,
    ) -> Result<Self> {
        let cache = context.cache()?;
        let known = cache.recall::<(String, Sha256)>(&["snapshot", &repository, revision]);
        let (commit, file) =
            match known.and_then(|(commit, sha256)| Some((commit, cache.blob(sha256)?))) {
                Some(found) => found,
                None => {
                    let (commit, candidate) = make()?;
                    // A tag is asked for by name at first, and by its commit once the sum file has that.
                    for name in [revision]
                        .into_iter()
                        .chain(Some(&*commit).filter(|commit| *commit != revision))
                    {
                        cache.remember(
                            &["snapshot", &repository, name],
                            &(&commit, candidate.digests.sha256),
                        )?;
                    }
                    (commit, cache.keep(candidate)?)
                }
            };
        Ok(Self {
            id: SnapshotId {
                repository,
                revision: revision.to_owned(),
                commit,
            },
            file,
        })
    }
}

impl SnapshotId {
    /// For a snapshot that turned out to be wrong.
    pub fn forget(&self, cache: &Cache) {
        [&self.revision, &self.commit]
            .iter()
            .for_each(|name| cache.forget(&["snapshot", &self.repository, name]));
    }
}
