//! Each kind of source answers three questions: what does its line mean now ([`Sources::pin`]),
//! what does a pin offer ([`Sources::open`]), and what are a release's files ([`Sources::fetch`]).

mod context;
mod dist;
mod distinfo;
mod git;
mod github;
mod http;
mod index;
mod local;
mod memory;
mod offer;
mod private;
mod project;
mod refs;
mod release;
mod snapshot;
mod upstream;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use self::context::Context;
pub use self::distinfo::Distinfo;
pub use self::index::Index;
pub use self::local::{Folder, check as check_folder};
pub use self::offer::{Neighbours, Offer, Pinned};
pub use self::private::{Asker, Shipment};
pub use self::release::{Expected, Fetched, Origin, Release};
use crate::archive;
use crate::base::limits::Limits;
use crate::base::reporter::Reporter;
use crate::base::{Error, Kind, Result, files};
use crate::cache::Cache;
use crate::net::Net;
use crate::project::Project;
use crate::project::entry::{Entry, QUICKLISP_URL, Selector, Source, Version};
use crate::project::lock::Pin;
use crate::project::qlfile::dist_url;
use crate::project::sums::Content;

#[cfg(fuzzing)]
pub use self::refs::Refs;

const ASDF_REPOSITORY: &str = "https://gitlab.common-lisp.net/asdf/asdf.git";

/// Picks the kind that answers for an entry.
pub struct Sources<'a> {
    context: Context<'a>,
}

impl<'a> Sources<'a> {
    pub fn new(project: &'a Project, reporter: &'a Arc<dyn Reporter>) -> Self {
        Self {
            context: Context::new(project, reporter),
        }
    }

    pub fn net(&self) -> &Net {
        &self.context.net
    }

    pub fn limits(&self) -> &Limits {
        self.context.limits()
    }

    pub fn cache(&self) -> Result<&Cache> {
        self.context.cache()
    }

    pub fn accept_last_seen(&self, accept: bool) {
        self.context
            .accepts_last_seen
            .store(accept, Ordering::Relaxed);
    }

    pub fn pin(&self, entry: &Entry, neighbours: Neighbours) -> Result<Pinned> {
        let context = &self.context;
        let source = &entry.source;
        let plain = |pin| Pinned { pin, synonym: None };
        let at_commit = |found: refs::Found| Pinned {
            pin: Pin::new(source, &found.commit),
            synonym: found.tag_object.map(|id| Pin::new(source, &id).version),
        };
        Ok(match source {
            Source::Dist { url, version } => plain(Pin::new(
                source,
                &dist::distinfo(context, url, version)?.version,
            )),
            Source::Project { dist, version } => {
                let url = dist_url(dist, neighbours.iter().map(|(entry, _)| entry))?;
                plain(project::pin(context, entry, &url, version, neighbours)?)
            }
            Source::Upstream => {
                let url = upstream::repository(context, &entry.name)?;
                let pin = at_commit(upstream::latest(context, &entry.name, &url)?).pin;
                plain(Pin {
                    remote_url: Some(url),
                    ..pin
                })
            }
            Source::Http { url, md5 } => plain(Pin::new(
                source,
                &http::pin(context, &entry.name, url, md5.as_ref().map(|md5| md5.value))?
                    .to_string(),
            )),
            Source::Git { url, selectors } => at_commit(git::resolve(
                context,
                url,
                selectors.deciding(),
                git::Submodules::Included,
            )?),
            Source::Github {
                repository,
                selectors,
            } => at_commit(github::resolve(context, repository, selectors.deciding())?),
            Source::Local { .. } => plain(Pin::default()),
            Source::Asdf { version } => {
                git::resolve(
                    context,
                    ASDF_REPOSITORY,
                    Some((Selector::Tag, version)),
                    git::Submodules::Omitted,
                )?;
                plain(Pin::new(source, version))
            }
        })
    }

    /// For a line that names a tag, the newest release after that.
    pub fn newer_tag(&self, entry: &Entry) -> Result<Option<String>> {
        let tag = match &entry.source {
            Source::Git { selectors, .. } | Source::Github { selectors, .. } => {
                match selectors.deciding() {
                    Some((Selector::Tag | Selector::Ref, name)) => name,
                    _ => return Ok(None),
                }
            }
            Source::Asdf { version } => version,
            _ => return Ok(None),
        };
        if refs::is_full_id(tag) {
            return Ok(None);
        }
        let tags = match &entry.source {
            Source::Git { url, .. } => git::tags(&self.context, url)?,
            Source::Github { repository, .. } => github::tags(&self.context, repository)?,
            _ => git::tags(&self.context, ASDF_REPOSITORY)?,
        };
        let is_a_tag = tags
            .find(Some((Selector::Ref, &format!("{}{tag}", refs::TAGS))))
            .is_some();
        Ok(tags.tag_after(tag).filter(|_| is_a_tag))
    }

    pub fn open(&self, entry: &Entry, pin: &Pin, neighbours: Neighbours) -> Result<Offer> {
        let context = &self.context;
        let identifier = pin.identifier(&entry.source).to_owned();
        let release = |origin| Offer::Release(Release::of_entry(&entry.name, &identifier, origin));
        let git = |url: &str, submodules| {
            release(Origin::Git {
                url: url.to_owned(),
                revision: identifier.clone(),
                submodules,
            })
        };
        Ok(match &entry.source {
            Source::Dist { url, .. } => {
                let distinfo = dist::distinfo(context, url, &Version::Exact(identifier))?;
                Offer::Index(distinfo.clone(), dist::index(context, &distinfo)?)
            }
            Source::Project { dist, version } => {
                let url = dist_url(dist, neighbours.iter().map(|(entry, _)| entry))?;
                project::open(context, &entry.name, &url, version, &identifier, neighbours)?
            }
            Source::Upstream => {
                let url = pin
                    .remote_url
                    .clone()
                    .map_or_else(|| upstream::repository(context, &entry.name), Ok)?;
                git(&url, git::Submodules::Included)
            }
            Source::Http { url, md5 } => {
                let md5 = identifier
                    .parse()
                    .ok()
                    .or(md5.as_ref().map(|md5| md5.value))
                    .ok_or_else(|| {
                        let message = format!("the lock's version `{}` holds no MD5", pin.version);
                        Error::new(message, format!("run `qlot update {}`", entry.name))
                    })?;
                release(Origin::Archive {
                    url: url.clone(),
                    size: None,
                    md5: Some(md5),
                    edition: None,
                })
            }
            Source::Git { url, .. } => git(url, git::Submodules::Included),
            Source::Github { repository, .. } => release(Origin::Github {
                repository: repository.clone(),
                revision: identifier.clone(),
            }),
            Source::Local { path } => {
                Offer::Folder(local::check(self.context.project, path).map(|()| path.clone())?)
            }
            // ASDF's submodules are the libraries that its own tests use.
            Source::Asdf { .. } => git(ASDF_REPOSITORY, git::Submodules::Omitted),
        })
    }

    /// Gets a release from the cache or the network, verifies it, and unpacks it into the new folder `target`.
    pub fn fetch(
        &self,
        release: &Release,
        expected: Option<&Expected>,
        target: &Path,
    ) -> Result<Fetched> {
        match self.fetch_once(release, expected, target) {
            // GitHub's archives have no checksum to go by, so bytes that were spoiled on the way show only now.
            Err(error)
                if error.kind() == Kind::Damaged
                    && matches!(release.origin, Origin::Github { .. }) =>
            {
                files::remove(target)?;
                self.fetch_once(release, expected, target)
            }
            other => other,
        }
    }

    fn fetch_once(
        &self,
        release: &Release,
        expected: Option<&Expected>,
        target: &Path,
    ) -> Result<Fetched> {
        let context = &self.context;
        let known_commit = expected.and_then(|expected| match &expected.content {
            Content::Tree { commit, .. } if expected.is_binding => Some(commit.as_str()),
            _ => None,
        });
        // An old lock may name a branch, and then only the sum file knows which commit that was.
        let exact = |revision: &str| {
            known_commit
                .filter(|_| !refs::is_full_id(revision))
                .unwrap_or(revision)
                .to_owned()
        };
        let (file, obtained) = match &release.origin {
            Origin::Archive { .. } => {
                let (file, digests) = http::obtain(context, release, expected)?;
                (file, release::Obtained::Archive(digests))
            }
            Origin::Git {
                url,
                revision,
                submodules,
            } => {
                let snapshot =
                    git::snapshot(context, &release.name, url, &exact(revision), *submodules)?;
                (snapshot.file, release::Obtained::Commit(snapshot.id))
            }
            Origin::Github {
                repository,
                revision,
            } => {
                let snapshot =
                    github::snapshot(context, &release.name, repository, &exact(revision))?;
                (snapshot.file, release::Obtained::Commit(snapshot.id))
            }
        };
        let unpacked = {
            let _permit = self.context.unpacking.enter(file.metadata()?.len());
            archive::unpack(file, target, self.context.limits())
        };
        let checked = unpacked
            .map_err(|error| error.context(format!("could not unpack `{}`", release.origin.url())))
            .and_then(|unpacked| Fetched::checked(release, unpacked, &obtained, expected));
        if let (Err(error), release::Obtained::Commit(snapshot)) = (&checked, &obtained)
            && matches!(error.kind(), Kind::Damaged | Kind::Mismatch)
        {
            snapshot.forget(self.cache()?);
        }
        checked
    }

    /// The release of this name in what an entry offers at `pin`.
    pub fn release_in(&self, offer: &Offer, name: &str, pin: &Pin) -> Option<Release> {
        match offer {
            Offer::Index(_, index) => Some(Release::of_row(
                &index.release(name)?,
                &pin.version,
                &self.context.net.options.routes,
            )),
            Offer::Release(release) => Some(release.clone()),
            Offer::Folder(_) => None,
        }
    }

    /// Takes note of an offer that the store had kept.
    pub fn adopt(&self, offer: Offer) -> Offer {
        if let Offer::Index(distinfo, _) = &offer {
            self.context.dists.note_kept(distinfo);
        }
        offer
    }

    /// Has every index that came from the store or the cache fetched again. Returns whether there was one.
    pub fn distrust_indexes(&self) -> bool {
        !self.context.net.options.offline && dist::forget_kept_indexes(&self.context)
    }

    /// Lets the credentials in a private dist's URL serve its archives too.
    pub fn share_credentials(&self, entries: Neighbours) {
        for (entry, _) in entries {
            if let Source::Dist { url, .. } = &entry.source {
                self.context
                    .net
                    .share_credentials(&self.context.net.options.routes.secure(url));
            }
        }
    }

    /// The Quicklisp project that has a system of the entry's name, if no project has that name.
    /// What goes wrong here goes wrong again when the entry is pinned, and is reported then.
    pub fn project_of_system(&self, entry: &Entry) -> Option<String> {
        let Source::Project { version, .. } = &entry.source else {
            return None;
        };
        self.accept_last_seen(true);
        let distinfo = dist::distinfo(&self.context, QUICKLISP_URL, version).ok()?;
        let index = dist::index(&self.context, &distinfo).ok()?;
        let system = index
            .system(&entry.name)
            .filter(|_| index.release(&entry.name).is_none())?;
        Some(system.release.to_owned())
    }

    /// The name that the dist at `url` gives itself.
    pub fn dist_name(&self, url: &str, version: &Version) -> Result<String> {
        let name = dist::distinfo(&self.context, url, version)?.name;
        name.ok_or_else(|| {
            Error::new(
                format!("the dist at `{url}` has no name"),
                "give it one, as in `dist NAME URL`",
            )
        })
    }
}
