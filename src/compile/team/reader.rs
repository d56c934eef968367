//! Asks the team's cache for what the local one lacks. Whatever goes wrong, there is one warning and a miss.
//!
//! Nothing is asked before the first local miss. Then comes the project's index, and then all that it lists at once.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::sync::Arc;

use serde::Serialize;

use super::downloads::{Downloads, Wake};
use super::index::{Index, IndexNames};
use super::object::{self, Name, Part};
use super::pack::Unpacker;
use super::remote::{Answer, Remote, read_all};
use super::signing::PublicKey;
use super::warnings::{Trouble, Warnings};
use crate::base::digest::Sha256;
use crate::base::reporter::{Progress, Reporter};
use crate::base::{Error, Result};
use crate::cache::Cache;
use crate::compile::stored::entry::Entry;
use crate::compile::stored::keys::{Fingerprint, Key};
use crate::net::{self, Location};
use crate::project::Project;
use crate::store::state::Installed;

/// After so many objects that could not be used, the rest are unlikely to be better.
const MOST_REFUSED: usize = 8;
const MOST_S3_RETRIES: u32 = 2;
const REPAIR: &str = "run `qlot cache push` where the team's secret is, which replaces it";

/// What the team's cache gave, of the systems that the local one lacked.
#[derive(Default, Serialize)]
pub struct Lookups {
    pub found: Vec<String>,
    pub missed: Vec<Miss>,
    pub downloaded_bytes: u64,
}

#[derive(Serialize)]
pub struct Miss {
    pub system: String,
    pub reason: String,
}

pub struct Reader<'a> {
    project: &'a Project,
    cache: &'a Cache,
    reporter: Arc<dyn Reporter>,
    address: &'a Location,
    names: IndexNames,
    wake: Wake,
    trusted: Vec<PublicKey>,
    phase: Phase,
    /// `None` before the first miss, and after a failure.
    downloads: Option<Downloads>,
    index: Index,
    outcomes: HashMap<Key, Outcome>,
    /// The systems that have been asked for.
    asked: BTreeMap<String, Fingerprint>,
    /// The systems of the current plan, each with the key that it waits for.
    plan: HashMap<String, Option<Key>>,
    received: HashSet<Sha256>,
    lookups: Lookups,
    warnings: Warnings<'a>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Unopened,
    ExactIndex,
    LatestIndex,
    Marker,
    Entries,
    GivenUp,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Pending,
    Received,
    Absent,
    Refused,
}

impl<'a> Reader<'a> {
    /// `None` if there is no team's cache that may be asked. `lisp_process` is the id of a user's Lisp.
    pub fn new(
        project: &'a Project,
        releases: &[Installed],
        cache: &'a Cache,
        reporter: Arc<dyn Reporter>,
        lisp_process: Option<u32>,
        wake: Wake,
    ) -> Option<Self> {
        let settings = &project.settings;
        let is_reachable =
            |address: &&Location| !settings.network.offline || matches!(address, Location::Path(_));
        settings.cache.as_ref()?;
        Some(Self {
            address: settings.team.address.as_ref().filter(is_reachable)?,
            names: IndexNames::new(project, releases),
            project,
            cache,
            reporter,
            wake,
            trusted: Vec::new(),
            phase: Phase::Unopened,
            downloads: None,
            index: Index::default(),
            outcomes: HashMap::new(),
            asked: BTreeMap::new(),
            plan: HashMap::new(),
            received: HashSet::new(),
            lookups: Lookups::default(),
            warnings: Warnings::new(cache, lisp_process),
        })
    }

    /// `systems` are those that ASDF is about to compile.
    pub fn begin_plan(&mut self, systems: impl Iterator<Item = String>) {
        self.plan = systems.map(|system| (system, None)).collect();
    }

    /// Returns whether entries under that key may still arrive in the local cache.
    pub fn ask(&mut self, fingerprint: &Fingerprint) -> bool {
        let (system, key) = (&fingerprint.system, fingerprint.key());
        self.asked.insert(system.clone(), fingerprint.clone());
        self.plan.insert(system.clone(), Some(key));
        match self.phase {
            Phase::Unopened => {
                if let Err(error) = self.open(&fingerprint.lisp) {
                    self.give_up(error);
                }
            }
            Phase::Entries => self.request_now(key),
            _ => {}
        }
        self.is_fetching(system)
    }

    /// Whether the pushing machine, with these libraries and this Lisp, had to leave the system to ASDF in the end.
    pub fn never_fit(&self, system: &str) -> bool {
        self.index.never_fit.contains(system)
    }

    pub fn is_fetching(&self, system: &str) -> bool {
        let Some(Some(key)) = self.plan.get(system) else {
            return false;
        };
        let outcome = self.outcomes.get(key);
        self.downloads.is_some() && outcome.is_none_or(|outcome| *outcome == Outcome::Pending)
    }

    /// Whether [`Self::advance`] must be called now and then, to notice a cache that has gone silent.
    pub fn is_busy(&self) -> bool {
        self.downloads.as_ref().is_some_and(Downloads::is_busy)
    }

    /// Deals with one answer. Returns whether anything has changed.
    pub fn advance(&mut self) -> bool {
        let Some(downloads) = &mut self.downloads else {
            return false;
        };
        let answer = downloads.next_answer();
        self.lookups.downloaded_bytes = downloads.remote.received();
        let heard = match answer {
            Ok(None) => return false,
            Ok(Some((Name::Entries(key), answer))) => self.hear_entries(key, answer),
            Ok(Some((name, answer))) => self.hear_index(name, answer),
            Err(error) => Err(error),
        };
        if let Err(error) = heard {
            self.give_up(error);
        }
        true
    }

    pub fn take_warning(&mut self) -> Option<Error> {
        self.warnings.take()
    }

    /// `None` unless entries are on their way.
    pub fn progress(&self) -> Option<Progress> {
        let total = self.outcomes.len();
        (self.phase == Phase::Entries && self.is_busy()).then(|| Progress {
            done: total - self.count(Outcome::Pending),
            total,
            active: vec!["from the team's cache".to_owned()],
        })
    }

    /// Counts a system that the client has loaded, from `entry` if it took one. `dirty_reason` is the session's.
    pub fn conclude(&mut self, system: &str, entry: Option<&Entry>, dirty_reason: Option<&str>) {
        let asked = self.asked.remove(system);
        let system = system.to_owned();
        if entry.is_some_and(|entry| self.received.contains(&entry.hash())) {
            self.lookups.found.push(system);
        } else if let Some(fingerprint) = asked {
            let reason = match self.outcomes.get(&fingerprint.key()) {
                Some(Outcome::Received) => {
                    dirty_reason.unwrap_or("its entry does not fit").to_owned()
                }
                Some(Outcome::Refused) => "its entry was refused".to_owned(),
                Some(Outcome::Absent) => (self.index.explain_miss(&fingerprint))
                    .unwrap_or_else(|| "nobody has pushed it".to_owned()),
                Some(Outcome::Pending) | None => "the team's cache could not be used".to_owned(),
            };
            self.lookups.missed.push(Miss { system, reason });
        }
    }

    pub fn take_lookups(&mut self) -> Lookups {
        std::mem::take(&mut self.lookups)
    }

    fn open(&mut self, lisp: &str) -> Result<()> {
        if self.warnings.has_run_given_up() {
            self.phase = Phase::GivenUp;
            return Ok(());
        }
        let settings = &self.project.settings;
        self.trusted = PublicKey::parse_all(&settings.team.trusted_keys)?;
        if self.trusted.is_empty() {
            return Err(Error::new(
                "no key is trusted",
                "put the team's public key in `QLOT_TRUSTED_KEYS`, or under `trusted-keys` in your own `qlot.toml`",
            ));
        }
        let stall_time = settings.team.stall_time;
        // S3 turns a few requests away even when it is sound, and asks that they be made again.
        let retries = match self.address {
            Location::Url(url) if url.starts_with("s3://") => MOST_S3_RETRIES,
            _ => 0,
        };
        let options = net::Options {
            stall_time,
            retries: retries.min(settings.network.retries),
            ..settings.network.clone()
        };
        let limit = settings.limits.team_download();
        let remote = Remote::open(self.address, options, limit, self.reporter.clone())?;
        let scratch = self.cache.scratch_path();
        fs_err::create_dir_all(&scratch)?;
        self.downloads = Some(Downloads::new(
            remote,
            scratch,
            stall_time,
            self.wake.clone(),
        ));
        self.enter(Phase::ExactIndex, self.names.exact(lisp));
        Ok(())
    }

    fn enter(&mut self, phase: Phase, name: Name) {
        self.phase = phase;
        self.downloads.iter_mut().for_each(|all| all.request(name));
    }

    fn hear_index(&mut self, name: Name, answer: Answer) -> Result<()> {
        match (self.phase, answer) {
            (Phase::Marker, Answer::Forbidden) => return Err(Remote::denial()),
            (Phase::Marker, _) | (Phase::LatestIndex, Answer::Absent) => self.request_entries(),
            (_, Answer::Found(file)) => {
                match self.read_index(name, file) {
                    Ok(index) => self.index = index,
                    Err(error) => self.refuse(name, error),
                }
                self.request_entries();
            }
            (Phase::ExactIndex, _) => self.enter(Phase::LatestIndex, self.names.latest()),
            _ => self.enter(Phase::Marker, Name::Marker),
        }
        Ok(())
    }

    /// What is waited for goes first, then the rest of the plan, and then what later plans are likely to need.
    fn request_entries(&mut self) {
        let is_exact = std::mem::replace(&mut self.phase, Phase::Entries) == Phase::ExactIndex;
        self.index.never_fit.retain(|_| is_exact);
        let is_like_ours = |theirs: &Fingerprint| {
            let mut asked = self.asked.values();
            asked.any(|ours| (&ours.lisp, &ours.settings) == (&theirs.lisp, &theirs.settings))
        };
        let (planned, later): (Vec<_>, Vec<_>) = (self.index.entries.iter())
            .filter(|listed| is_like_ours(&listed.fingerprint))
            .filter(|listed| listed.key == listed.fingerprint.key())
            .filter(|listed| Entry::all_under(self.cache, listed.key).is_empty())
            .partition(|listed| self.plan.contains_key(&listed.fingerprint.system));
        let mut keys: Vec<_> = self.plan.values().flatten().copied().collect();
        keys.extend(planned.iter().map(|listed| listed.key));
        keys.extend(later.iter().filter(|_| is_exact).map(|listed| listed.key));
        keys.into_iter().for_each(|key| self.request(key));
    }

    fn request(&mut self, key: Key) {
        if let Some(downloads) = &mut self.downloads {
            self.outcomes.entry(key).or_insert_with(|| {
                downloads.request(Name::Entries(key));
                Outcome::Pending
            });
        }
    }

    fn request_now(&mut self, key: Key) {
        self.request(key);
        if let Some(downloads) = &mut self.downloads {
            downloads.hurry(Name::Entries(key));
        }
    }

    fn hear_entries(&mut self, key: Key, answer: Answer) -> Result<()> {
        let outcome = match answer {
            Answer::Absent | Answer::Forbidden => Outcome::Absent,
            Answer::Found(file) => match self.keep_entries(key, file) {
                Ok(()) => Outcome::Received,
                Err(error) => {
                    self.refuse(Name::Entries(key), error);
                    Outcome::Refused
                }
            },
        };
        self.outcomes.insert(key, outcome);
        match self.count(Outcome::Refused) < MOST_REFUSED {
            true => Ok(()),
            false => Err(Error::new("too many of its files were refused", REPAIR)),
        }
    }

    fn read_index(&self, name: Name, file: File) -> Result<Index> {
        let bytes = read_all(file)?;
        let parts = self.trusted_parts(name, &bytes)?;
        let newest = parts.first().map_or(&[][..], |part| part.payload);
        Unpacker::new(newest, self.project.settings.limits).head()
    }

    fn keep_entries(&mut self, key: Key, file: File) -> Result<()> {
        let bytes = read_all(file)?;
        for part in self.trusted_parts(Name::Entries(key), &bytes)?.iter().rev() {
            let unpacker = Unpacker::new(part.payload, self.project.settings.limits);
            let entry = unpacker.entry(|hash, blob| self.cache.keep_compiled(hash, blob))?;
            entry.save(self.cache, key);
            self.received.insert(entry.hash());
        }
        Ok(())
    }

    /// At least one.
    fn trusted_parts<'b>(&self, name: Name, bytes: &'b [u8]) -> Result<Vec<Part<'b>>> {
        let damaged = || Error::new("it is unsigned, damaged or in another's place", REPAIR);
        let (trusted, others): (Vec<_>, Vec<_>) = (object::parse(name, bytes)
            .ok_or_else(damaged)?)
        .into_iter()
        .partition(|part| self.trusted.contains(&part.signer));
        match others.first().filter(|_| trusted.is_empty()) {
            None => Ok(trusted),
            Some(part) => Err(Error::new(
                format!("it is signed by `{}`, which is not trusted", part.signer),
                "ask your team for its public key, and compare it with `QLOT_TRUSTED_KEYS` or `trusted-keys`",
            )),
        }
    }

    fn count(&self, outcome: Outcome) -> usize {
        self.outcomes.values().filter(|it| **it == outcome).count()
    }

    fn shown(&self) -> String {
        let remote = self.downloads.as_ref().map(|all| &all.remote);
        remote.map_or(String::new(), |remote| format!(" at `{}`", remote.shown))
    }

    fn refuse(&mut self, name: Name, error: Error) {
        let context = format!("`{name}` of the team's cache{} is not used", self.shown());
        let error = error.context(context);
        self.reporter.debug(&error.to_string());
        self.warnings.add(error, Trouble::RefusedObject);
    }

    fn give_up(&mut self, error: Error) {
        let context = format!("compiling without the team's cache{}", self.shown());
        self.warnings.add(error.context(context), Trouble::GaveUp);
        (self.phase, self.downloads) = (Phase::GivenUp, None);
    }
}
