//! The start that an image is wanted for.

use std::path::PathBuf;

use super::recipe::Recipe;
use crate::base::digest::{Hasher, Sha256};
use crate::base::reporter::Reporter;
use crate::base::{Result, platform};
use crate::loader::REVISION;
use crate::project::Project;
use crate::runtime::{Invocation, SbclStart, VARIABLES_OF_ANY_LOAD};
use crate::store::Store;
use crate::syntax::is_system_file;

pub struct Request<'a> {
    pub project: &'a Project,
    pub store: &'a Store,
    pub reporter: &'a dyn Reporter,
    /// SBCL as it would be started without an image.
    pub command: &'a Invocation,
    pub start: SbclStart,
    /// Tells one choice of `roots` from another, so that they need not be found at each start.
    pub roots_name: &'static str,
    /// The systems whose libraries are wanted.
    pub roots: &'a dyn Fn() -> Result<Vec<String>>,
    /// One more of the loader's parts to hold, for a start that does without `setup.lisp`.
    pub part: Option<&'static str>,
}

impl Request<'_> {
    pub(super) fn has_nothing_to_hold(&self, recipe: &Recipe) -> bool {
        recipe.libraries.is_empty() && self.part.is_none()
    }

    /// Of what any image for this command depends on, whatever it holds.
    pub(super) fn lisp_key(&self) -> Sha256 {
        let mut hasher = Hasher::default();
        hasher.part(REVISION);
        hasher.part(platform::path_bytes(&self.command.program_file()));
        self.hash_variables(&mut hasher, &VARIABLES_OF_ANY_LOAD);
        hasher.finish()
    }

    /// Of what decides which files a survey reads.
    pub(super) fn survey_key(&self, lisp_key: Sha256) -> Sha256 {
        let mut hasher = Hasher::default();
        hasher.part(lisp_key.to_string());
        hasher.part(self.roots_name);
        self.hash_variables(&mut hasher, &["CL_SOURCE_REGISTRY"]);
        for word in &self.start.init_options {
            hasher.part(word.as_encoded_bytes());
        }
        let mut own_files = self.project.lisp_files();
        own_files.retain(|path| is_system_file(path));
        for path in own_files.iter().chain(&self.start_files()) {
            hasher.part(platform::path_bytes(path));
        }
        hasher.finish()
    }

    fn hash_variables(&self, hasher: &mut Hasher, names: &[&str]) {
        for name in names {
            hasher.part(
                self.command
                    .variable(name)
                    .unwrap_or_default()
                    .as_encoded_bytes(),
            );
        }
    }

    /// Those that have a say in a Lisp before it reads any `.asd` file.
    pub(super) fn start_files(&self) -> Vec<PathBuf> {
        let options = self.start.init_options.iter();
        let named = options.filter(|word| !word.as_encoded_bytes().starts_with(b"--"));
        let mut paths: Vec<_> = named.flat_map(std::path::absolute).collect();
        paths.extend(self.store.start_files());
        paths
    }
}
