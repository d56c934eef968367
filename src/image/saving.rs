//! Loads the libraries again and again, each time without those that could not be saved, until a Lisp saves itself and
//! a start from that is worth it.

use std::path::PathBuf;

use serde_json::json;

use super::inputs::Inputs;
use super::maker::{Event, HINT, Maker, one_line};
use super::recipe::{Cause, Exclusion, Recipe};
use crate::base::{Error, Result, files};
use crate::loader::entry_points::{SAVE, TRY_START};
use crate::runtime::InitFile;

/// One compiles, one finds all obstacles and one saves. Each library that fails to load takes one more.
const MOST_LOADS: usize = 12;
const LONGEST_FAILURE: usize = 200;

pub struct Saved {
    /// In the folder of the Lisp's work. `None` if a plain load is as quick.
    pub core: Option<PathBuf>,
    pub inputs: Inputs,
    pub exclusions: Vec<Exclusion>,
}

struct Saving<'a> {
    maker: &'a Maker<'a>,
    whole: &'a Recipe,
    held: Recipe,
    exclusions: Vec<Exclusion>,
    core: PathBuf,
}

enum Trial {
    Quicker,
    NoQuicker,
    Misfit(String),
}

pub fn save(maker: &Maker, whole: &Recipe) -> Result<Saved> {
    let mut saving = Saving {
        maker,
        whole,
        held: whole.clone(),
        exclusions: Vec::new(),
        core: maker.work.join("image.core"),
    };
    // Once all is compiled in its proper order, a library that would compile again has missed one that was taken out.
    let mut may_compile = true;
    let mut restless = None;
    for _ in 0..MOST_LOADS {
        let Some(inputs) = saving.load(&mut may_compile)? else {
            continue;
        };
        restless = inputs.unknown_file().map(PathBuf::from);
        if restless.is_some() {
            may_compile = true;
            continue;
        }
        let core = match saving.try_start()? {
            Trial::Quicker => Some(saving.core),
            Trial::Misfit(library) if saving.exclude_all_after(&library) => continue,
            Trial::NoQuicker | Trial::Misfit(_) => None,
        };
        return Ok(Saved {
            core,
            inputs,
            exclusions: saving.exclusions,
        });
    }
    let cause = match restless {
        Some(file) => format!("`{}` keeps changing", file.display()),
        None => format!("the libraries could not be saved in {MOST_LOADS} attempts"),
    };
    Err(Error::new(cause, HINT))
}

impl Saving<'_> {
    /// Returns what went into the image, if the Lisp has saved itself.
    fn load(&mut self, may_compile: &mut bool) -> Result<Option<Inputs>> {
        let arguments = json!({
            "image": files::slashed(&self.core),
            "recipe": self.held,
            "at-each-start": self.whole.loaded_at_each_start(&self.exclusions),
            "may-compile": may_compile,
            "part": self.maker.request.part,
        });
        let ending = self.maker.run(SAVE, &arguments, InitFile::Skipped, None)?;
        match ending.event {
            Ok(Event::Compiled {}) => *may_compile = false,
            Ok(Event::Unsafe { obstacles }) => {
                *may_compile = false;
                for found in obstacles {
                    self.exclude(found.library, Cause::Obstacle(found.obstacle));
                }
            }
            Ok(Event::Saved(mut reads)) => {
                let request = self.maker.request;
                reads.contents.push(request.command.program_file());
                return Ok(Some(Inputs::of(reads, request, ending.began)));
            }
            Err(ref failure)
                if failure.place.system.clone().is_some_and(|library| {
                    let words = one_line(failure).chars().take(LONGEST_FAILURE).collect();
                    self.exclude(library, Cause::Failure(words))
                }) => {}
            _ => return Err(ending.into_error("the libraries could not be saved")),
        }
        Ok(None)
    }

    fn exclude(&mut self, library: String, cause: Cause) -> bool {
        let exclusion = self.held.exclude(library, cause);
        exclusion.map(|it| self.exclusions.push(it)).is_some()
    }

    /// Then `library` meets the same others as in a plain load. Returns whether there were any.
    fn exclude_all_after(&mut self, library: &str) -> bool {
        let later = self
            .whole
            .libraries
            .iter()
            .skip_while(|it| it.name != library);
        let excluded =
            later.filter(|it| self.exclude(it.name.clone(), Cause::ComesAfter(library.to_owned())));
        excluded.count() > 0
    }

    /// This also shows whether SBCL comes up from the file, which a full disk or a script in its place can prevent.
    fn try_start(&self) -> Result<Trial> {
        let start = |arguments, core| {
            self.maker
                .run(TRY_START, &arguments, InitFile::Skipped, core)
        };
        let ending = start(json!({}), Some(&*self.core))?;
        let from_image = match ending.event {
            Ok(Event::Started { .. }) if self.exclusions.is_empty() => return Ok(Trial::Quicker),
            Ok(Event::Started { milliseconds }) => milliseconds,
            Ok(Event::Misfit { library }) => return Ok(Trial::Misfit(library)),
            _ => return Err(ending.into_error("SBCL does not start from the saved file")),
        };
        let recipe = self.whole.without_failures(&self.exclusions);
        Ok(match start(json!({ "recipe": recipe }), None)?.event {
            Ok(Event::Started { milliseconds }) if milliseconds <= from_image => Trial::NoQuicker,
            _ => Trial::Quicker,
        })
    }
}
