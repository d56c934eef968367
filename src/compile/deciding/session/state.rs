//! What is known of one system of a session.

use crate::base::digest::Sha256;
use crate::compile::deciding::graph::Node;
use crate::compile::deciding::loads::Loads;
use crate::compile::lisps::protocol::Work;
use crate::compile::stored::entry::Entry;
use crate::compile::stored::keys::{Fingerprint, Identity, Key};
use crate::compile::stored::staging::Staged;

pub struct State {
    pub stage: Stage,
    pub loading: Loading,
    /// That of the files that its dependents are built on. It may still change until the client has loaded the system.
    pub identity: Option<Identity>,
    /// Tells the client's files from a worker's of the same identity, if they have come out otherwise.
    pub variant: Option<Sha256>,
    /// Where those files are, unless that is ASDF's own place.
    pub staged: Option<Staged>,
    /// Whether any job or key needs its identity.
    pub is_needed: bool,
    /// Whether the client has asked for its files.
    pub is_asked_for: bool,
    /// Why it is compiled rather than reused.
    pub dirty_reason: Option<String>,
    /// The entries that did not fit the client.
    pub rejected: Vec<Entry>,
    /// What loading it does outside the Lisp, so that no worker may.
    pub load_effect: Option<String>,
    /// Set if workers have spent time on it in vain, until the user has been told.
    pub is_worth_a_note: bool,
    /// Set if a worker has refused it. That is remembered once the client has shown that it does compile.
    pub refused_key: Option<Key>,
}

pub enum Stage {
    /// ASDF has nothing to make for it.
    Current,
    /// For the identities of what it needs.
    Waiting,
    /// The cache lacks it.
    Ready(Loads),
    Running,
    Built(Box<Built>),
    /// The client compiles it, for this reason.
    Left(String),
}

/// How far the client is with loading a system.
#[derive(Clone, Copy, PartialEq)]
pub enum Loading {
    NotYet,
    /// Loading it generates files, so no worker may before the client has.
    ByClientFirst,
    Done,
}

pub struct Built {
    pub entry: Entry,
    pub fingerprint: Fingerprint,
    /// `None` if it came from the cache.
    pub made: Option<Made>,
}

#[derive(Clone)]
pub struct Made {
    pub seconds: f64,
    pub dirty_reason: Option<String>,
    pub unshared: Option<String>,
}

impl State {
    pub fn new(node: &Node) -> Self {
        let stage = match node.system.work {
            Work::None => Stage::Current,
            Work::Other => Stage::Left("it makes files other than compiled Lisp".to_owned()),
            Work::Compile => Stage::to_compile(node),
        };
        let loading = match &stage {
            _ if node.system.loaded => Loading::Done,
            Stage::Waiting if !node.system.products.is_empty() => Loading::ByClientFirst,
            _ => Loading::NotYet,
        };
        Self {
            stage,
            loading,
            identity: None,
            variant: None,
            staged: None,
            is_needed: false,
            is_asked_for: false,
            dirty_reason: None,
            rejected: Vec::new(),
            load_effect: None,
            is_worth_a_note: false,
            refused_key: None,
        }
    }

    /// Whether its dependents must wait for the client.
    pub fn is_gate(&self) -> bool {
        match self.loading {
            Loading::NotYet => matches!(self.stage, Stage::Left(_)),
            Loading::ByClientFirst => true,
            Loading::Done => false,
        }
    }

    /// Whether it is for qlot to provide, and not yet provided.
    pub fn is_pending(&self) -> bool {
        matches!(
            self.stage,
            Stage::Waiting | Stage::Ready(_) | Stage::Running
        )
    }

    /// Whether its files are in ASDF's own place.
    pub fn is_in_place(&self) -> bool {
        self.loading == Loading::Done || matches!(self.stage, Stage::Current)
    }

    /// Whether a worker could load it, given all that it needs.
    pub fn is_loadable(&self) -> bool {
        let is_staged = self
            .staged
            .as_ref()
            .is_some_and(|staged| staged.lacking.is_empty());
        self.identity.is_some()
            && (self.is_in_place() || self.loading == Loading::NotYet && is_staged)
    }
}

impl Stage {
    pub fn to_compile(node: &Node) -> Self {
        match node.library {
            Some(_) => Self::Waiting,
            None => Self::Left("it is not from the store".to_owned()),
        }
    }
}
