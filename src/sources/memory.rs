//! What one run has learned about dists.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::{Distinfo, Index};
use crate::base::Result;

#[derive(Default)]
pub struct Memory {
    pub distinfos: Once<Distinfo>,
    pub versions: Once<Vec<(String, String)>>,
    pub indexes: Once<Arc<Index>>,
    /// Descriptions that this run has met, by dist and version.
    pub met: Mutex<HashMap<String, Distinfo>>,
    /// Those whose index came from the store or the cache, and so may be out of date.
    pub kept: Mutex<Vec<Distinfo>>,
}

impl Memory {
    pub fn note_kept(&self, distinfo: &Distinfo) {
        self.kept.lock().push(distinfo.clone());
    }
}

/// Computes each key's value once. Other threads that ask meanwhile wait for it.
pub struct Once<T>(Mutex<HashMap<String, Slot<T>>>);
type Slot<T> = Arc<OnceLock<Result<T>>>;

impl<T> Default for Once<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> Once<T> {
    pub fn clear(&self) {
        self.0.lock().clear();
    }

    pub fn get(&self, key: &str, compute: impl FnOnce() -> Result<T>) -> Result<T> {
        let slot = Arc::clone(self.0.lock().entry(key.to_owned()).or_default());
        slot.get_or_init(compute).clone()
    }
}
