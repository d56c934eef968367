//! Starts SBCL from a saved image that holds the project's libraries.
//!
//! ```text
//! survey ─► recipe ─► load, and leave out what cannot be saved ─► save ─► try it ─► start
//! ```
//!
//! The survey and the image are each kept with all that they were made from, which is compared before every start.

mod folder;
mod inputs;
mod maker;
mod recipe;
mod request;
mod saving;

use std::path::PathBuf;

use self::folder::{Folder, Image, Survey};
use self::inputs::Inputs;
use self::maker::{Event, Maker};
pub use self::request::Request;
use crate::base::digest::Sha256;
use crate::base::folder_lock::{Access, FolderLock};
use crate::base::{Error, Result};
use crate::loader::entry_points;
use crate::runtime::InitFile;

/// The core of an image for the request's command, which is made if need be. `None` if none would help.
pub fn core_for(request: &Request) -> Result<Option<PathBuf>> {
    let base = request.project.settings.cache.as_ref().ok_or_else(|| {
        Error::new(
            "images are kept in the cache, which is turned off",
            "unset `QLOT_NO_CACHE` and leave out `--no-cache`, or set `QLOT_IMAGE=0`",
        )
    })?;
    let folder = Folder::open(base, &request.project.root)?;
    let keys = Keys::of(request);
    let image = match folder.survey(keys.survey, request) {
        Some(survey) if request.has_nothing_to_hold(&survey.recipe) => None,
        Some(survey) => match folder.image(keys.image(&survey)?, request) {
            Ok(image) => Some(image),
            Err(_) => make(request, &folder, &keys)?,
        },
        None => make(request, &folder, &keys)?,
    };
    let Some(image) = image else { return Ok(None) };
    let Some(core) = image.core else {
        (request.reporter).status(
            "Starting",
            "without an image, since one would be no quicker",
        );
        return Ok(None);
    };
    for (verb, rest) in recipe::statuses(&image.exclusions) {
        request.reporter.status(verb, &rest);
    }
    Ok(Some(core.path))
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
    let maker = Maker::new(request, folder.path.join(folder::WORK))?;
    let survey = match folder.survey(keys.survey, request) {
        Some(survey) => survey,
        None => {
            let survey = survey(&maker)?;
            folder.keep_survey(keys.survey, &survey)?;
            survey
        }
    };
    if request.has_nothing_to_hold(&survey.recipe) {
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
    let saved = saving::save(&maker, &survey.recipe)?;
    folder.keep_image(key, saved).map(Some)
}

fn survey(maker: &Maker) -> Result<Survey> {
    let request = maker.request;
    let arguments = serde_json::json!({ "systems": (request.roots)()? });
    let ending = maker.run(entry_points::SURVEY, &arguments, InitFile::Loaded, None)?;
    let Ok(Event::Surveyed { recipe, mut reads }) = ending.event else {
        return Err(ending.into_error("the project's systems could not be read"));
    };
    reads.contents.extend(request.start_files());
    Ok(Survey {
        recipe,
        inputs: Inputs::of(reads, request, ending.began),
    })
}
