//! `qlot licenses`

use std::path::Path;

use serde::Serialize;

use super::Library;
use super::overview::Overview;
use crate::base::Result;
use crate::commands::Context;
use crate::resolve::Provider;

#[derive(Serialize)]
pub struct Licensed {
    pub name: String,
    pub version: Option<String>,
    /// As its `.asd` states it.
    pub license: Option<String>,
    /// Files at its top whose names say that they hold a licence.
    pub files: Vec<String>,
}

pub fn run(context: &Context) -> Result<Vec<Licensed>> {
    let overview = Overview::read(context)?;
    let licensed = |library: &Library| {
        let release = if let Provider::Release(id) = &library.provider {
            overview.state.release(id)
        } else {
            None
        };
        let manifest = release.and_then(|release| overview.store.manifest(release));
        let files = manifest
            .iter()
            .flat_map(|manifest| manifest.paths())
            .filter_map(Path::to_str)
            .filter(|path| is_licence_file(path));
        let files = files.map(str::to_owned).collect();
        Licensed {
            name: library.name.clone(),
            version: library.version.clone(),
            license: library.about.license.clone(),
            files,
        }
    };
    Ok(overview.dependencies().map(licensed).collect())
}

fn is_licence_file(path: &str) -> bool {
    !path.contains('/')
        && ["licen", "copying", "copyright", "unlicense"]
            .iter()
            .any(|start| path.to_lowercase().starts_with(start))
}
