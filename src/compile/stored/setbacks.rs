//! What workers have failed at on this machine, so that the next checkout does not try it again.

use super::keys::Key;
use crate::base::platform;
use crate::cache::Cache;
use crate::compile::lisps::protocol::Client;
use crate::loader;

const SYSTEM_NOTE: &str = "left to asdf";
const BUILD_NOTE: &str = "hooks tried";

/// Whether the tracer works in a build of SBCL.
#[derive(serde::Serialize, serde::Deserialize)]
pub enum Hooks {
    Work,
    Fail(String),
}

/// Why no worker could compile the system with this key.
pub fn of_system(cache: &Cache, key: Key) -> Option<String> {
    cache.recall(&[SYSTEM_NOTE, loader::REVISION, &key.0.to_string()])
}

pub fn note_system(cache: &Cache, key: Key, reason: &str) {
    let _ = cache.remember(
        &[SYSTEM_NOTE, loader::REVISION, &key.0.to_string()],
        &reason,
    );
}

/// `None` if they have not been tried.
pub fn hooks_of(cache: &Cache, lisp: &Client) -> Option<Hooks> {
    cache.recall(&[BUILD_NOTE, loader::REVISION, &build_of(lisp)?])
}

pub fn note_hooks(cache: &Cache, lisp: &Client, hooks: &Hooks) {
    if let Some(build) = build_of(lisp) {
        let _ = cache.remember(&[BUILD_NOTE, loader::REVISION, &build], hooks);
    }
}

/// A core can be patched and saved again without the build's name changing.
fn build_of(lisp: &Client) -> Option<String> {
    let core = lisp.clean.as_ref()?.core.metadata().ok()?;
    Some(format!(
        "{} {:?}",
        lisp.identity,
        platform::change_marks(&core)
    ))
}
