//! What every kind of source works with. It knows none of them.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use super::memory::Memory;
use crate::base::gate::{Gate, processors};
use crate::base::limits::Limits;
use crate::base::reporter::Reporter;
use crate::base::{Error, Result};
use crate::cache::Cache;
use crate::net::Net;
use crate::project::Project;

pub struct Context<'a> {
    pub project: &'a Project,
    pub net: Net,
    pub reporter: &'a dyn Reporter,
    cache: OnceLock<Result<Cache>>,
    pub dists: Memory,
    pub unpacking: Gate,
    /// Offline, the version that a dist had when it was last seen may stand for its latest.
    pub accepts_last_seen: AtomicBool,
}

impl<'a> Context<'a> {
    pub fn new(project: &'a Project, reporter: &'a Arc<dyn Reporter>) -> Self {
        Self {
            project,
            net: Net::new(project.settings.network.clone(), Arc::clone(reporter)),
            reporter: &**reporter,
            cache: OnceLock::new(),
            dists: Memory::default(),
            // One more than can run, so that no processor idles while a permit changes hands.
            unpacking: Gate::new(processors() + 1),
            accepts_last_seen: AtomicBool::new(false),
        }
    }

    /// Opened on first use, so that a complete store needs no cache.
    pub fn cache(&self) -> Result<&Cache> {
        let open = || self.project.open_cache(self.reporter);
        self.cache.get_or_init(open).as_ref().map_err(Error::clone)
    }

    pub fn limits(&self) -> &Limits {
        &self.project.settings.limits
    }

    /// Where `url` is really fetched from. Cached facts go under this, so that mirrors stay apart.
    pub fn address(&self, url: &str) -> Result<String> {
        Ok(self.net.options.routes.locate(url)?.to_string())
    }
}
