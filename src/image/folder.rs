//! One user's surveys and images for one project. An image is `NAME.core`, and counts once `NAME.image` describes it.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::inputs::Inputs;
use super::recipe::{Exclusion, Recipe};
use super::request::Request;
use super::saving::Saved;
use crate::base::digest::Sha256;
use crate::base::seen::{Likeness, SeenFile};
use crate::base::{Result, files, platform};
use crate::cache;

pub const WORK: &str = "work";
/// One for the program, one for its tests, and one for another value of a variable.
const MOST_IMAGES: usize = 3;
const MOST_SURVEYS: usize = 16;
/// A start may be about to open an image that it has just chosen.
const SPARED_AFTER_USE: Duration = Duration::from_secs(2);
const PROJECT_KEPT_UNUSED: Duration = Duration::from_secs(14 * 86_400);

pub struct Folder {
    pub path: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub struct Survey {
    pub recipe: Recipe,
    pub inputs: Inputs,
}

#[derive(Serialize, Deserialize)]
pub struct Image {
    key: Sha256,
    /// `None` if a plain load is as quick.
    pub core: Option<SeenFile>,
    pub exclusions: Vec<Exclusion>,
    inputs: Inputs,
}

impl Folder {
    pub fn open(cache: &Path, project: &Path) -> Result<Self> {
        let path =
            cache::open_own_folder(&cache::images_folder(cache), project, cache::IMAGE_OWNER)?;
        Ok(Self { path })
    }

    /// `None` unless there is one that still holds.
    pub fn survey(&self, key: Sha256, request: &Request) -> Option<Survey> {
        let path = self.survey_path(key);
        let mut survey: Survey = read(&path)?;
        let likeness = survey.inputs.compare(request).ok()?;
        renew(&path, &survey, likeness);
        Some(survey)
    }

    pub fn keep_survey(&self, key: Sha256, survey: &Survey) -> Result<()> {
        write(&self.survey_path(key), survey)
    }

    fn survey_path(&self, key: Sha256) -> PathBuf {
        self.path.join(format!("{key}.survey"))
    }

    /// Fails with the reason for a new one.
    pub fn image(&self, key: Sha256, request: &Request) -> std::result::Result<Image, String> {
        let (paths, mut reason) = (self.latest_first("image"), None);
        for path in &paths {
            let Some(mut image) = read::<Image>(path).filter(|image| image.key == key) else {
                continue;
            };
            match image.compare(request) {
                Ok(likeness) => {
                    renew(path, &image, likeness);
                    return Ok(image);
                }
                Err(cause) => drop(reason.get_or_insert(cause)),
            }
        }
        Err(reason.unwrap_or_else(|| "since none fits these libraries and this Lisp".to_owned()))
    }

    pub fn keep_image(&self, key: Sha256, saved: Saved) -> Result<Image> {
        let path = self.path.join(format!("{:016x}.image", fastrand::u64(..)));
        let core = path.with_extension("core");
        if let Some(written) = &saved.core {
            platform::make_file_private(written)?;
            // After a power cut, the marks of a file that never reached the disk would still fit.
            fs_err::File::open(written)?.sync_all()?;
            files::rename(written, &core)?;
        }
        let image = Image {
            key,
            core: saved.core.map(|_| SeenFile::of(core.clone())),
            exclusions: saved.exclusions,
            inputs: saved.inputs,
        };
        write(&path, &image).inspect_err(|_| drop(files::remove(&core)))?;
        Ok(image)
    }

    /// Makes room for one more image, and removes those of the projects that have not been started for long.
    pub fn remove_old(&self) {
        let may_fit_again = |path: &PathBuf| {
            read::<Image>(path).is_some_and(|mut image| {
                image.compare_core().is_some() && image.inputs.compare_contents().is_ok()
            })
        };
        let (usable, outdated): (Vec<_>, Vec<_>) = self
            .latest_first("image")
            .into_iter()
            .partition(may_fit_again);
        let images = usable.into_iter().skip(MOST_IMAGES - 1);
        let surveys = self.latest_first("survey").into_iter().skip(MOST_SURVEYS);
        let projects = self.path.parent().into_iter().flat_map(files::children);
        let old = (images.filter(|path| files::age(path) > SPARED_AFTER_USE))
            .chain(outdated)
            .chain(surveys)
            .chain(projects.filter(|path| {
                files::age(path) > PROJECT_KEPT_UNUSED || cache::are_images_of_nothing(path)
            }));
        let cores = self.latest_first("core").into_iter();
        let undescribed = cores.filter(|core| !core.with_extension("image").exists());
        // Whatever stays is tried again the next time.
        old.chain(undescribed)
            .for_each(|path| drop(files::remove(&path)));
    }

    fn latest_first(&self, extension: &str) -> Vec<PathBuf> {
        let mut paths = files::children(&self.path);
        paths.retain(|path| path.extension() == Some(extension.as_ref()));
        paths.sort_by_cached_key(|path| files::age(path));
        paths
    }
}

impl Image {
    fn compare(&mut self, request: &Request) -> std::result::Result<Likeness, String> {
        let inputs = self.inputs.compare(request);
        let inputs = inputs.map_err(|input| format!("since {input} has changed"))?;
        let core = self.compare_core().ok_or("since the last one is damaged")?;
        Ok(inputs.max(core))
    }

    fn compare_core(&mut self) -> Option<Likeness> {
        self.core
            .as_mut()
            .map_or(Some(Likeness::Same), SeenFile::compare)
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

fn write(path: &Path, description: &impl Serialize) -> Result<()> {
    Ok(files::write_whole(path, &serde_json::to_vec(description)?)?)
}

/// A failure only costs the next start some time.
fn renew(path: &Path, description: &impl Serialize, likeness: Likeness) {
    match likeness {
        Likeness::Same => mark_used(path),
        Likeness::SameContent => drop(write(path, description)),
    }
}

fn mark_used(path: &Path) {
    let _ = platform::set_modified(path, SystemTime::now());
}
