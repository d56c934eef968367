//! Decides how each release gets into the next store: moved in, kept, or linked to the cache.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::edits::is_edited;
use super::gather::Gathered;
use super::obtain::{Fetcher, TreeIs, copy_pristine};
use super::plan::Opened;
use crate::archive::Difference;
use crate::base::digest::Sha256;
use crate::base::gate::{map_in_parallel, processors};
use crate::base::{Result, files};
use crate::project::Project;
use crate::project::settings::LinkMode;
use crate::resolve::{self, Group, Provider, Root, is_auxiliary};
use crate::sources::Sources;
use crate::store::commit::Placement;
use crate::store::shared;
use crate::store::state::{Installed, State};

/// Returns a placement for each of the state's releases, and records in them which trees they share.
pub fn place(
    project: &Project,
    fetcher: &Fetcher,
    gathered: &Gathered,
    state: &mut State,
    link_mode: LinkMode,
) -> Result<BTreeMap<PathBuf, Placement>> {
    let Fetcher {
        plan,
        store,
        sources,
        unpack_area,
    } = *fetcher;
    let is_shared = link_mode == LinkMode::Shared;
    let wanted_key = |release: &Installed| match plan.scope.is_on_demand() || release.on_demand {
        // A Lisp may be running on these, or their dependencies are not all known.
        true => release.shared,
        false => is_shared.then(|| tree_key(project, sources, gathered, state, release)),
    };
    let place_one = |release: &Installed| -> Result<(Option<Sha256>, Placement)> {
        let (tree, key) = (&gathered.trees[&release.id], wanted_key(release));
        let is_in_place = plan
            .installed(&release.id)
            .is_some_and(|old| old.prefix == release.prefix);
        if !tree.is_fresh() && key == release.shared && is_in_place {
            return Ok((key, Placement::Keep(tree.root.clone())));
        }
        // An edit must neither be lost, nor reach a tree that other projects link to.
        if tree.is != TreeIs::Unpacked && is_edited(release, &tree.manifest, &tree.root) {
            let stays = !tree.is_fresh() && release.shared.is_none() && is_in_place;
            let folder = files::true_path(&tree.root);
            return Ok((
                None,
                if stays {
                    Placement::Keep(folder)
                } else {
                    Placement::Copy(folder)
                },
            ));
        }
        let mut unpacked = tree.root.clone();
        if let Some(old) = plan.installed(&release.id).filter(|_| !tree.is_fresh()) {
            unpacked = unpack_area.new_path(sources)?;
            copy_pristine(project, store, sources, old, &unpacked)?;
        }
        let Some(key) = key else {
            return Ok((None, Placement::Move(unpacked)));
        };
        let is_good = |shared: &Path| {
            let is_harmless = |(_, difference): &(_, Difference)| {
                *difference == Difference::Added && !plan.reinstall
            };
            release
                .differences(&tree.manifest, shared)
                .iter()
                .all(is_harmless)
        };
        Ok((
            Some(key),
            Placement::Link(shared::publish(
                sources.cache()?,
                key,
                &release.prefix,
                &unpacked,
                is_good,
            )?),
        ))
    };
    let threads = if is_shared { processors() } else { 1 };
    let placed = map_in_parallel(&state.releases, threads, place_one);
    let mut placements = BTreeMap::new();
    for (release, placed) in state.releases.iter_mut().zip(placed) {
        let (key, placement) = placed?;
        release.shared = key;
        placements.insert(release.folder(), placement);
    }
    if is_shared {
        sources.cache()?.register_store(&store.path)?;
    }
    Ok(placements)
}

/// Covers the release's content and that of all it can depend on, so that whoever gets this tree may load its compiled files.
/// Systems that the project does not need count too: it may load them all the same.
fn tree_key(
    project: &Project,
    sources: &Sources,
    gathered: &Gathered,
    state: &State,
    release: &Installed,
) -> Sha256 {
    let systems = gathered.trees[&release.id].definitions.systems.iter();
    let loadable = systems.filter(|(name, system)| {
        state.graph.systems.contains_key(*name)
            || (release.asd_files.contains_key(&system.asd)
                && !is_auxiliary(name)
                && !system.inferred)
    });
    let roots = loadable
        .map(|(name, _)| Root {
            system: name.clone(),
            group: Group::Requested,
        })
        .collect();
    let providers: BTreeSet<_> = resolve::resolve(&gathered.catalog, roots)
        .graph
        .systems
        .into_values()
        .map(|node| node.provider)
        .collect();
    let folder = |path: &str| {
        files::true_path(&project.folder(path))
            .display()
            .to_string()
    };
    let identify = |provider: &Provider| match provider {
        Provider::Project => Some(folder("")),
        Provider::Local(name) => Some(folder(&state.entry(name)?.local.as_ref()?.path)),
        Provider::Release(id) => Some(
            match state.release(id).filter(|installed| !installed.on_demand) {
                Some(installed) => installed.tree_hash.to_string(),
                None => {
                    let Opened { pin, offer, .. } = gathered.entry(&id.entry)?;
                    sources
                        .release_in(offer, &id.name, pin)?
                        .origin
                        .identity()
                        .to_string()
                }
            },
        ),
    };
    let dependencies: BTreeSet<_> = providers.iter().filter_map(identify).collect();
    Sha256::of_parts(
        [release.tree_hash.to_string()]
            .into_iter()
            .chain(dependencies),
    )
}
