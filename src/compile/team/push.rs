//! Signs a project's entries, and sends those that the team's cache lacks.
//!
//! An object is replaced whole, and an index goes last. So writers that race or are killed can lose an entry, which the
//! next push brings back, but cannot mislead a reader.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::channel;

use parking_lot::Mutex;
use serde::Serialize;

use super::index::{Index, IndexNames, Listed};
use super::object::{self, MOST_PARTS, Name, Part};
use super::pack::{Packer, Unpacker, pack_entry};
use super::remote::{Answer, Remote, read_all};
use super::selection::{Selection, select};
use super::signing::{PublicKey, SecretKey};
use super::usage::Usage;
use crate::base::digest::Sha256;
use crate::base::gate::map_in_parallel;
use crate::base::limits::Limits;
use crate::base::reporter::{Progress, Reporter};
use crate::base::{Error, Result};
use crate::cache::Cache;
use crate::compile::stored::entry::Entry;
use crate::compile::stored::keys::Fingerprint;
use crate::net::Location;
use crate::project::Project;
use crate::store::Store;

const MOST_AT_ONCE: usize = 8;
const LARGE: usize = 2 << 20;
const MARKER: &[u8] = b"A team's cache of compiled Lisp files, written by `qlot cache push`.\n";

#[derive(Default, Serialize)]
pub struct Pushed {
    /// Without credentials.
    pub remote: String,
    pub public_key: String,
    /// Systems whose entries the team's cache had.
    pub found: Vec<String>,
    pub sent: Vec<String>,
    pub withheld: Vec<Withheld>,
    pub sent_bytes: u64,
}

#[derive(Serialize)]
pub struct Withheld {
    pub system: String,
    pub reason: String,
}

enum Outcome {
    Found,
    Sent,
    /// It is over a limit, or a file of it is lost.
    Unpackable(Error),
}

struct Pusher<'a> {
    remote: Remote,
    cache: &'a Cache,
    key: SecretKey,
    trusted: Vec<PublicKey>,
    limits: Limits,
    scratch: PathBuf,
    /// Held while an object is read or packed, and while a large one is sent.
    memory: Mutex<()>,
    sent_bytes: AtomicU64,
    /// The server has been seen to store what it was sent.
    is_confirmed: AtomicBool,
}

pub fn push(project: &Project, store: &Store, reporter: &Arc<dyn Reporter>) -> Result<Pushed> {
    let cache = project.open_cache(&**reporter)?;
    let pusher = Pusher::new(project, &cache, reporter.clone())?;
    let releases = store.required_state()?.releases;
    let selections = select(&cache, &Usage::new(&cache, store, &releases));
    if selections.is_empty() && !releases.is_empty() {
        return Err(Error::new(
            "the local cache knows of no compiled library of this project",
            "run `qlot compile` first, with SBCL and the same cache; if it finds all up to date, do both in a new checkout",
        ));
    }
    let mut pushed = Pushed {
        remote: pusher.remote.shown.clone(),
        public_key: pusher.key.public().to_string(),
        ..Pushed::default()
    };
    let names = IndexNames::new(project, &releases);
    let failed =
        |error: Error| error.context(format!("could not push to `{}`", pusher.remote.shown));
    pusher.put_marker().map_err(failed)?;
    for (lisp, selection) in selections {
        let outcomes = pusher.put_entries(&selection.entries, &**reporter);
        let index = pushed.add(selection, outcomes.map_err(failed)?);
        let (exact, latest) = (names.exact(&lisp), names.latest());
        pusher.put_index(&index, exact, latest).map_err(failed)?;
    }
    pushed.sent_bytes = pusher.sent_bytes.into_inner();
    Ok(pushed)
}

impl Pushed {
    /// Returns the index of what is now in the team's cache.
    fn add(&mut self, selection: Selection, outcomes: Vec<Outcome>) -> Index {
        let mut index = Index {
            entries: Vec::new(),
            withheld: selection.withheld,
            never_fit: selection.never_fit,
        };
        for ((fingerprint, _), outcome) in selection.entries.into_iter().zip(outcomes) {
            let (system, key) = (fingerprint.system.clone(), fingerprint.key());
            match outcome {
                Outcome::Found => self.found.push(system),
                Outcome::Sent => self.sent.push(system),
                Outcome::Unpackable(error) => {
                    (index.withheld).insert(system, format!("{error}; {}", error.hint()));
                    continue;
                }
            }
            index.entries.push(Listed { key, fingerprint });
        }
        let withheld = index.withheld.clone().into_iter();
        (self.withheld).extend(withheld.map(|(system, reason)| Withheld { system, reason }));
        index
    }
}

impl<'a> Pusher<'a> {
    fn new(project: &Project, cache: &'a Cache, reporter: Arc<dyn Reporter>) -> Result<Self> {
        let settings = &project.settings;
        let address = settings.team.push_address.as_ref();
        let address = address.ok_or_else(|| match settings.team.address {
            Some(_) => Error::new(
                "only the project's `qlot.toml` names a team's cache, but a project may not choose where qlot writes",
                "if you mean to push there, put that address in `QLOT_REMOTE_CACHE`, or under `remote-cache` in your own `qlot.toml`",
            ),
            None => Error::new(
                "no team's cache is set",
                "set `QLOT_REMOTE_CACHE` to a folder, `https://HOST/PATH` or `s3://BUCKET/PREFIX`",
            ),
        })?;
        let key = SecretKey::from_environment()?;
        if settings.network.offline && matches!(address, Location::Url(_)) {
            return Err(Error::new(
                "the team's cache is on a server, and qlot is offline",
                "push without `--offline` or `QLOT_OFFLINE`",
            ));
        }
        let (limits, scratch) = (settings.limits, cache.scratch_path());
        fs_err::create_dir_all(&scratch)?;
        let options = settings.network.clone();
        Ok(Self {
            remote: Remote::open(address, options, limits.team_download(), reporter)?
                .refusing_a_trickle(),
            cache,
            key,
            trusted: PublicKey::parse_all(&settings.team.trusted_keys)?,
            limits,
            scratch,
            memory: Mutex::new(()),
            sent_bytes: AtomicU64::new(0),
            is_confirmed: AtomicBool::new(false),
        })
    }

    fn put_marker(&self) -> Result<()> {
        match content(self.remote.get(Name::Marker, &self.scratch)?)? {
            old if old == MARKER => Ok(()),
            old => self.put(Name::Marker, MARKER, Sha256::of(old)),
        }
    }

    fn put_entries(
        &self,
        entries: &[(Fingerprint, Entry)],
        reporter: &dyn Reporter,
    ) -> Result<Vec<Outcome>> {
        let (has_failed, (finished, progress)) = (AtomicBool::new(false), channel());
        let outcomes = std::thread::scope(|scope| {
            scope.spawn(|| show_progress(progress.into_iter(), entries.len(), reporter));
            let threads = self.remote.jobs().min(MOST_AT_ONCE);
            let has_failed = &has_failed;
            map_in_parallel(entries, threads, move |(fingerprint, entry)| {
                if has_failed.load(Ordering::Relaxed) {
                    return None;
                }
                let outcome = self.put_entry(Name::Entries(fingerprint.key()), entry);
                has_failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
                let _ = finished.send(());
                let context = format!("the entry of `{}` was not stored", fingerprint.system);
                Some(outcome.map_err(|error| error.context(context)))
            })
        });
        outcomes.into_iter().flatten().collect()
    }

    fn put_entry(&self, name: Name, entry: &Entry) -> Result<Outcome> {
        let answer = self.remote.get(name, &self.scratch)?;
        let turn = self.memory.lock();
        let old = content(answer)?;
        let old_parts = object::parse(name, &old).unwrap_or_default();
        let is_it = |part: &Part| {
            let head = Unpacker::new(part.payload, self.limits).head::<Entry>();
            head.is_ok_and(|stored| stored == *entry)
        };
        if (old_parts.iter()).any(|part| self.is_ours(part) && is_it(part)) {
            return Ok(Outcome::Found);
        }
        let object = pack_entry(entry, self.cache, self.limits)
            .and_then(|payload| self.object_with(name, &payload, old_parts));
        let old = Sha256::of(old);
        match object {
            Ok(object) => {
                let _turn = Some(turn).filter(|_| object.len() > LARGE);
                self.put(name, &object, old).map(|()| Outcome::Sent)
            }
            Err(error) => Ok(Outcome::Unpackable(error)),
        }
    }

    /// `latest` is left alone unless there is news, or the pushes of two Lisps would replace it in turn for ever.
    fn put_index(&self, index: &Index, exact: Name, latest: Name) -> Result<()> {
        let payload = Packer::new(index, self.limits)?.finish()?;
        let mut is_news = false;
        for name in [exact, latest] {
            let old = content(self.remote.get(name, &self.scratch)?)?;
            let (ours, others): (Vec<_>, _) = (object::parse(name, &old).unwrap_or_default())
                .into_iter()
                .partition(|part| self.is_ours(part));
            is_news |= name == exact && !ours.iter().any(|part| part.payload == payload);
            if is_news || ours.is_empty() {
                let object = self.object_with(name, &payload, others)?;
                self.put(name, &object, Sha256::of(&old))?;
            }
        }
        Ok(())
    }

    /// With as many of the `old` parts as fit. Those of a key that is no longer trusted are dropped.
    fn object_with(&self, name: Name, payload: &[u8], old: Vec<Part>) -> Result<Vec<u8>> {
        let limit = self.limits.team_download();
        let mut parts = vec![Part::sign(name, payload, &self.key)];
        let is_kept = |part: &Part| {
            self.trusted.is_empty() || self.trusted.contains(&part.signer) || self.is_ours(part)
        };
        parts.extend(old.into_iter().filter(is_kept).take(MOST_PARTS - 1));
        while parts.len() > 1 && object::size(&parts) > limit.most {
            parts.pop();
        }
        limit.check(object::size(&parts), || "its entry".to_owned())?;
        Ok(object::write(&parts))
    }

    fn is_ours(&self, part: &Part) -> bool {
        part.signer == self.key.public()
    }

    /// A sign-in page answers 200 too, so the first object is read back, and each index, which comes last.
    /// `old` is the hash of what was there.
    fn put(&self, name: Name, bytes: &[u8], old: Sha256) -> Result<()> {
        self.remote.put(name, bytes)?;
        if matches!(name, Name::Index(_)) || !self.is_confirmed.load(Ordering::Relaxed) {
            let stored = content(self.remote.get(name, &self.scratch)?)?;
            let is_a_rivals =
                || Sha256::of(&stored) != old && object::parse(name, &stored).is_some();
            if stored != bytes && !is_a_rivals() {
                return Err(Error::new(
                    format!("the server took `{name}`, but does not give it back"),
                    "check that no sign-in page or CDN stands before the address in `QLOT_REMOTE_CACHE` or `remote-cache`, and that you may read there",
                ));
            }
            self.is_confirmed.store(true, Ordering::Relaxed);
        }
        (self.sent_bytes).fetch_add(bytes.len() as u64, Ordering::Relaxed);
        Ok(())
    }
}

fn content(answer: Answer) -> Result<Vec<u8>> {
    match answer {
        Answer::Found(file) => read_all(file),
        Answer::Absent | Answer::Forbidden => Ok(Vec::new()),
    }
}

fn show_progress(finished: impl Iterator<Item = ()>, total: usize, reporter: &dyn Reporter) {
    let mut tally = reporter.tally("Pushing");
    for (done, ()) in std::iter::once(()).chain(finished).enumerate() {
        let active = vec!["to the team's cache".to_owned()];
        tally.show(&Progress {
            done,
            total,
            active,
        });
    }
}
