//! Starts SBCL from a saved image that holds the project's libraries.
//!
//! ```text
//! survey ─► recipe ─► load, and leave out what cannot be saved ─► save ─► start
//! ```
//!
//! The survey and the image are each kept with all that they were made from, which is compared before every start.

mod folder;
mod inputs;
mod lisp;
mod recipe;
mod request;
mod saving;

use std::process::Command;

use self::folder::{Folder, Image, Survey};
use self::inputs::Inputs;
use self::lisp::{Lisp, Message};
pub use self::request::Request;
use crate::base::digest::Sha256;
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::{Error, Result};
use crate::loader::entry_points;

/// The request's command with an image as its core, which is made if need be. `None` if there is nothing to put in one.
pub fn command_from_image(request: &Request) -> Result<Option<Command>> {
    let base = request.project.settings.cache.as_ref().ok_or_else(|| {
        Error::new(
            "images are kept in the cache, which is turned off",
            "unset `QLOT_NO_CACHE` and leave out `--no-cache`, or set `QLOT_IMAGE=0`",
        )
    })?;
    let folder = Folder::open(base, &request.project.root)?;
    let keys = Keys::of(request);
    let image = match folder.survey(keys.survey, request) {
        Some(survey) if survey.recipe.libraries.is_empty() => None,
        Some(survey) => match folder.image(keys.image(&survey)?, request) {
            Ok(image) => Some(image),
            Err(_) => make(request, &folder, &keys)?,
        },
        None => make(request, &folder, &keys)?,
    };
    Ok(image.map(|image| {
        for exclusion in &image.exclusions {
            let (verb, rest) = exclusion.status();
            request.reporter.status(verb, &rest);
        }
        request.command_with_core(&image.core.path)
    }))
}

struct Keys {
    lisp: Sha256,
    survey: Sha256,
}

impl Keys {
    fn of(request: &Request) -> Self {
        let lisp = request.lisp_key();
        Self {
            lisp,
            survey: request.survey_key(lisp),
        }
    }

    /// An edit to an `.asd` file mostly leaves the recipe, and so the image, as it is.
    fn image(&self, survey: &Survey) -> Result<Sha256> {
        let recipe = serde_json::to_string(&survey.recipe)?;
        Ok(Sha256::of_parts([self.lisp.to_string(), recipe]))
    }
}

/// Looks again once it is alone, since another start may just have done the work.
fn make(request: &Request, folder: &Folder, keys: &Keys) -> Result<Option<Image>> {
    let _cache = request.project.open_cache(request.reporter)?;
    let _alone = FolderLock::acquire(&folder.path, Access::Exclusive, request.reporter)?;
    let lisp = Lisp::new(request, folder.path.join(folder::WORK))?;
    let survey = match folder.survey(keys.survey, request) {
        Some(survey) => survey,
        None => {
            let survey = survey(request, &lisp)?;
            folder.keep_survey(keys.survey, &survey)?;
            survey
        }
    };
    if survey.recipe.libraries.is_empty() {
        return Ok(None);
    }
    let key = keys.image(&survey)?;
    let reason = match folder.image(key, request) {
        Ok(image) => return Ok(Some(image)),
        Err(reason) => reason,
    };
    request
        .reporter
        .status("Making", &format!("an image, {reason}"));
    folder.remove_old();
    let saved = saving::save(request, &lisp, &survey.recipe)?;
    folder.keep_image(key, saved).map(Some)
}

fn survey(request: &Request, lisp: &Lisp) -> Result<Survey> {
    let arguments = serde_json::json!({ "systems": (request.roots)()? });
    let run = lisp.run_as_users(entry_points::survey_script, arguments)?;
    let Message::Surveyed { recipe, mut reads } = run.message else {
        return Err(run
            .message
            .into_error("the project's systems could not be read"));
    };
    reads.contents.extend(request.start_files());
    Ok(Survey {
        recipe,
        inputs: Inputs::of(reads, request, run.began),
    })
}
