//! What an image is to be made of, and which libraries it has to do without.

use std::collections::HashSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Recipe {
    /// In the order of loading.
    pub libraries: Vec<Library>,
    /// With those that the init file and the project's `.asd` files push.
    features: Vec<String>,
    /// Without those of the `.asd` files.
    start_features: Vec<String>,
    settings: Vec<String>,
    translations: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Library {
    pub name: String,
    definition: PathBuf,
    needs: Vec<String>,
}

/// A library that the image lacks, and so all that needs it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Exclusion {
    pub library: String,
    pub cause: Cause,
    pub above: Vec<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// Loading it does this, which saving would freeze or lose. It is loaded at each start.
    Obstacle(String),
    /// This library is loaded at each start, and must not meet it. So it is too.
    ComesAfter(String),
    /// Loading it has failed with these words. ASDF tries again if it is ever asked to.
    Failure(String),
}

impl Recipe {
    /// Takes the library out, with all that needs it. `None` if it was not there.
    pub fn exclude(&mut self, library: String, cause: Cause) -> Option<Exclusion> {
        self.libraries.iter().find(|held| held.name == library)?;
        let mut gone = HashSet::from([library.clone()]);
        let removed = self.libraries.extract_if(.., |held| {
            let needs_one = held.needs.iter().any(|need| gone.contains(need));
            held.name == library || needs_one && gone.insert(held.name.clone())
        });
        let above = removed.skip(1).map(|held| held.name).collect();
        Some(Exclusion {
            library,
            cause,
            above,
        })
    }

    /// Those that load at all.
    pub fn without_failures(&self, exclusions: &[Exclusion]) -> Self {
        self.without(
            exclusions
                .iter()
                .filter(|it| matches!(it.cause, Cause::Failure(_))),
        )
    }

    /// The libraries that an image with these exclusions loads by itself.
    pub fn loaded_at_each_start(&self, exclusions: &[Exclusion]) -> Vec<Library> {
        let held = self.without(exclusions.iter());
        let held: HashSet<_> = held.libraries.iter().map(|library| &library.name).collect();
        let mut libraries = self.without_failures(exclusions).libraries;
        libraries.retain(|library| !held.contains(&library.name));
        libraries
    }

    fn without<'a>(&self, exclusions: impl Iterator<Item = &'a Exclusion>) -> Self {
        let mut rest = self.clone();
        for Exclusion { library, cause, .. } in exclusions {
            rest.exclude(library.clone(), cause.clone());
        }
        rest
    }
}

/// A verb and the rest of each line for the user. All that only come after one library share a line.
pub fn statuses(exclusions: &[Exclusion]) -> Vec<(&'static str, String)> {
    let have_one_line = |one: &Exclusion, next: &Exclusion| {
        matches!(one.cause, Cause::ComesAfter(_)) && one.cause == next.cause
    };
    let joined = |group: &[Exclusion]| {
        let mut first = group.first()?.clone();
        for other in group.iter().skip(1) {
            first.above.push(other.library.clone());
            first.above.extend(other.above.iter().cloned());
        }
        Some(first.status())
    };
    exclusions
        .chunk_by(have_one_line)
        .filter_map(joined)
        .collect()
}

impl Exclusion {
    fn status(&self) -> (&'static str, String) {
        let libraries = match &self.above[..] {
            [] => format!("`{}`", self.library),
            [one] => format!("`{}`, and so `{one}`,", self.library),
            more => format!(
                "`{}`, and so {} systems above it,",
                self.library,
                more.len()
            ),
        };
        match &self.cause {
            Cause::Obstacle(obstacle) => (
                "Loading",
                format!("{libraries} at each start: loading it {obstacle}"),
            ),
            Cause::ComesAfter(earlier) => (
                "Loading",
                format!(
                    "{} more at each start: they must come after `{earlier}`",
                    self.above.len() + 1
                ),
            ),
            Cause::Failure(words) => (
                "Leaving",
                format!("{libraries} out of the image: it does not load: {words}"),
            ),
        }
    }
}
