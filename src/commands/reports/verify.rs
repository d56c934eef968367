//! `qlot verify`

use serde::Serialize;

use crate::archive::Difference;
use crate::base::Result;
use crate::base::files::slashed;
use crate::base::gate::{map_in_parallel, processors};
use crate::commands::{Context, installed};
use crate::store::state::Installed;

#[derive(Serialize)]
pub struct Verified {
    pub checked: usize,
    pub differing: Vec<Differing>,
}

#[derive(Serialize)]
pub struct Differing {
    pub name: String,
    /// What is wrong with the library as a whole.
    pub problem: Option<&'static str>,
    pub files: Vec<DifferingFile>,
}

#[derive(Serialize)]
pub struct DifferingFile {
    pub path: String,
    pub difference: Difference,
}

pub fn run(context: &Context) -> Result<Verified> {
    let (project, store, state) = installed::open_with_state(context)?;
    let sums = project.sums()?.map(|(sums, _)| sums).unwrap_or_default();
    let examine = |release: &Installed| {
        let pin = state
            .entry(&release.id.entry)
            .map_or("", |entry| &entry.version);
        let sum = sums.expected(&release.id.entry, pin, &release.id.name, None);
        let (manifest, folder) = (store.manifest(release), store.folder_of(release));
        let (problem, differences) = match &manifest {
            None => (Some("the list of its files is damaged"), Vec::new()),
            Some(_) if !folder.is_dir() => (Some("its folder is gone"), Vec::new()),
            Some(manifest) => {
                let is_other =
                    sum.is_some_and(|sum| sum.content.sha256() != release.content.sha256());
                (
                    is_other.then_some("it is not what `qlfile.sum` records"),
                    release.differences(manifest, &folder),
                )
            }
        };
        let file = |(path, difference): (std::path::PathBuf, _)| DifferingFile {
            path: slashed(path),
            difference,
        };
        let files: Vec<_> = differences.into_iter().map(file).collect();
        (problem.is_some() || !files.is_empty()).then(|| Differing {
            name: release.id.name.clone(),
            problem,
            files,
        })
    };
    let differing: Vec<_> = map_in_parallel(&state.releases, processors(), examine)
        .into_iter()
        .flatten()
        .collect();
    // Sound files are no verdict on a store that lacks a library.
    if differing.is_empty() {
        installed::open_complete(context)?;
    }
    Ok(Verified {
        checked: state.releases.len(),
        differing,
    })
}
