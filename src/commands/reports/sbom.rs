//! `qlot sbom`: a bill of materials in CycloneDX 1.6. It has no date or serial number, so one store always gives the same bytes.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use url::Url;

use super::Library;
use super::overview::Overview;
use crate::base::Result;
use crate::commands::Context;
use crate::project::sums::Content;
use crate::resolve::Provider;
use crate::store::state::Installed;

/// The schema allows only SPDX's own ids as an `id`. These are the ones in use among Lisp libraries; all else is a `name`.
const SPDX_IDS: [&str; 24] = [
    "0BSD",
    "AGPL-3.0-only",
    "AGPL-3.0-or-later",
    "Apache-2.0",
    "Artistic-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "CC0-1.0",
    "GPL-2.0-only",
    "GPL-2.0-or-later",
    "GPL-3.0-only",
    "GPL-3.0-or-later",
    "ISC",
    "LGPL-2.1-only",
    "LGPL-2.1-or-later",
    "LGPL-3.0-only",
    "LGPL-3.0-or-later",
    "MIT",
    "MPL-2.0",
    "Unlicense",
    "WTFPL",
    "X11",
    "Zlib",
];
const PROJECT_REF: &str = "project";

pub fn run(context: &Context) -> Result<Value> {
    let overview = Overview::read(context)?;
    let references = |ids: &mut dyn Iterator<Item = &String>| -> BTreeSet<String> {
        ids.filter(|id| overview.libraries[*id].provider != Provider::Project)
            .map(|id| reference(id))
            .collect()
    };
    let own: Vec<_> = overview
        .libraries
        .values()
        .filter(|library| library.provider == Provider::Project)
        .collect();
    let direct = references(
        &mut own
            .iter()
            .flat_map(|library| &library.needs)
            .chain(&overview.roots),
    );
    let edges = overview
        .dependencies()
        .map(|library| json!({"ref": reference(&library.id), "dependsOn": references(&mut library.needs.iter())}));
    let folder_name = overview
        .project
        .root
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let name = own
        .iter()
        .map(|library| &*library.name)
        .min_by_key(|name| (*name != folder_name, name.len()))
        .unwrap_or(&folder_name);
    let mut project = json!({"type": "application", "bom-ref": PROJECT_REF, "name": name});
    describe(&mut project, &overview.state.about);
    Ok(json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {
            "tools": {"components": [{"type": "application", "name": "qlot", "version": env!("CARGO_PKG_VERSION")}]},
            "component": project,
        },
        "components": overview.dependencies().map(|library| component(&overview, library)).collect::<Vec<_>>(),
        "dependencies": ([json!({"ref": PROJECT_REF, "dependsOn": direct})].into_iter().chain(edges).collect::<Vec<_>>()),
    }))
}

fn reference(id: &str) -> String {
    format!("library:{id}")
}

fn component(overview: &Overview, library: &Library) -> Value {
    let mut component =
        json!({"type": "library", "bom-ref": reference(&library.id), "name": library.name});
    let mut properties = vec![json!({"name": "qlot:entry", "value": library.entry})];
    describe(&mut component, &library.about);
    if let Provider::Release(id) = &library.provider
        && let Some(release) = overview.state.release(id)
    {
        let (version, hashed, reference_type) = match &release.content {
            Content::Archive { .. } => (&release.version, "archive", "distribution"),
            Content::Tree { commit, .. } => (commit, "tree", "vcs"),
        };
        component["version"] = json!(version);
        component["hashes"] = json!([{"alg": "SHA-256", "content": release.content.sha256()}]);
        properties.push(json!({"name": "qlot:hashed", "value": hashed}));
        if let Some(url) = origin(release) {
            component["externalReferences"] =
                json!([{"type": reference_type, "url": url.as_str()}]);
        }
    }
    component["properties"] = json!(properties);
    component
}

fn describe(component: &mut Value, about: &crate::syntax::About) {
    if let Some(description) = &about.description {
        component["description"] = json!(description);
    }
    if let Some(stated) = &about.license {
        let license = match SPDX_IDS
            .iter()
            .find(|id| id.eq_ignore_ascii_case(&stated.trim().replace(' ', "-")))
        {
            Some(id) => json!({"id": id}),
            None => json!({"name": stated}),
        };
        component["licenses"] = json!([{"license": license}]);
    }
}

/// A proper URL with no trace of credentials. Git's `user@host:path` is none, and a folder has none.
fn origin(release: &Installed) -> Option<Url> {
    let written = release.url.replace("***@", "");
    let scp_like = || {
        written
            .split_once(':')
            .map(|(host, path)| format!("ssh://{host}/{}", path.trim_start_matches('/')))
    };
    Url::parse(&if written.contains("://") {
        written.clone()
    } else {
        scp_like()?
    })
    .ok()
}
