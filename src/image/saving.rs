//! Loads the libraries again and again, each time without those that could not be saved, until a Lisp saves itself.

use std::path::PathBuf;

use serde_json::json;

use super::inputs::Inputs;
use super::lisp::{HINT, Lisp, Message};
use super::recipe::{Cause, Exclusion, Recipe};
use super::request::Request;
use crate::base::{Error, Result, files};
use crate::loader::entry_points;

/// One compiles, one finds all obstacles and one saves. Each library that fails to load takes one more.
const MOST_LOADS: usize = 12;
const LONGEST_FAILURE: usize = 200;

pub struct Saved {
    /// In the folder of the Lisp's work.
    pub core: PathBuf,
    pub inputs: Inputs,
    pub exclusions: Vec<Exclusion>,
}

pub fn save(request: &Request, lisp: &Lisp, whole: &Recipe) -> Result<Saved> {
    let (mut recipe, mut exclusions) = (whole.clone(), Vec::new());
    let core = lisp.work.join("image.core");
    // Once all is compiled in its proper order, a library that compiles again has missed one that was taken out.
    let mut may_compile = true;
    let mut restless = None;
    for _ in 0..MOST_LOADS {
        let arguments = json!({
            "image": files::slashed(&core),
            "recipe": recipe,
            "at-each-start": whole.loaded_at_each_start(&exclusions),
            "may-compile": may_compile,
        });
        let run = lisp.run_clean(entry_points::save_script, arguments)?;
        match run.message {
            Message::Compiled(_) => may_compile = false,
            Message::Unsafe(obstacles) => {
                may_compile = false;
                exclusions.extend(obstacles.into_iter().filter_map(|found| {
                    recipe.exclude(found.library, Cause::Obstacle(found.obstacle))
                }));
            }
            Message::Failed {
                library: Some(library),
                words,
            } => {
                let shortened = words.chars().take(LONGEST_FAILURE).collect();
                let exclusion = recipe.exclude(library, Cause::Failure(shortened));
                exclusions.push(exclusion.ok_or_else(|| Error::new(words, HINT))?);
            }
            Message::Saved(mut reads) => {
                reads.contents.push(request.program_file());
                let inputs = Inputs::of(reads, request, run.began);
                restless = inputs.unknown_file().map(PathBuf::from);
                if restless.is_some() {
                    may_compile = true;
                } else if lisp.starts_from(&core)? {
                    return Ok(Saved {
                        core,
                        inputs,
                        exclusions,
                    });
                } else {
                    return Err(Error::new("SBCL does not start from the saved file", HINT));
                }
            }
            other => return Err(other.into_error("the libraries could not be saved")),
        }
    }
    let cause = match restless {
        Some(file) => format!("`{}` keeps changing", file.display()),
        None => format!("the libraries could not be saved in {MOST_LOADS} attempts"),
    };
    Err(Error::new(cause, HINT))
}
