//! All that a script needs in order to start: its libraries, an image of them, and its own code compiled.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use serde_json::json;

use super::home::{Home, SYSTEM};
use crate::base::digest::Sha256;
use crate::base::seen::hash_content;
use crate::base::{Error, Result, files, platform};
use crate::cache::scripts;
use crate::commands::task::tell_of_install;
use crate::commands::{installed, lisp};
use crate::image::{self, Request};
use crate::loader::entry_points;
use crate::project::entry::Source;
use crate::runtime::{Invocation, Output, SbclStart, Script};
use crate::store::Store;

const OPTIONS: [&str; 6] = [
    "--noinform",
    "--disable-ldb",
    "--end-runtime-options",
    "--no-sysinit",
    "--no-userinit",
    "--non-interactive",
];
/// A start may be about to open the code of a script that has just been edited.
const SPARED: Duration = Duration::from_secs(60);

pub struct Code {
    /// SBCL with the script's part of the loader, ready for a form to evaluate.
    pub lisp: Invocation,
    /// A copy in UTF-8.
    pub source: String,
    pub compiled: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Event {
    Compiled { doubt: Option<String> },
}

pub fn prepare(home: &Home) -> Result<Code> {
    let context = &home.context;
    if let Some(summary) = home.install(&home.header)? {
        tell_of_install(context, &summary);
        if home.lock_is_behind() {
            context.reporter.warn(&Error::new(
                format!(
                    "`{}.lock` is behind the header, so some versions hold only on this machine",
                    home.shown
                ),
                format!("run `qlot install --script {}`", home.shown),
            ));
        }
    }
    let project = context.project()?;
    let (store, program) = (Store::of(&project), Path::new("sbcl"));
    let environment = installed::environment(context, &project, &store)?;
    let environment =
        lisp::provide(context, &project, environment, program)?.with_settings(&project.settings);
    let options = Vec::from(OPTIONS.map(OsString::from));
    let plain = environment.invoke(program, &options);
    let core = cfg!(unix).then(|| {
        let request = Request {
            project: &project,
            store: &store,
            reporter: &*context.reporter,
            command: &plain,
            start: SbclStart::of(&options),
            roots_name: SYSTEM,
            roots: &|| Ok(vec![SYSTEM.to_owned()]),
            part: Some(entry_points::SCRIPT_PART),
        };
        let warn = |error: Error| {
            context
                .reporter
                .warn(&error.context("starting without an image"))
        };
        image::core_for(&request).map_err(warn).ok().flatten()
    });
    let core = core.flatten();

    let text = home.header.text.normalized();
    let image_name = core
        .as_deref()
        .map(platform::path_bytes)
        .unwrap_or_default();
    let name = Sha256::of_parts([text.as_bytes(), &image_name]).short();
    let source = home.folder.join(scripts::CODE).join(format!("{name}.lisp"));
    let compiled = source.with_extension("fasl");
    let lisp = match &core {
        Some(core) => plain.with_arguments(options).with_core(core),
        None => plain.with_arguments(
            [
                options,
                entry_points::loading_script_part(&store.setup_file()),
            ]
            .concat(),
        ),
    };
    // It comes last, and so also says that the others are whole.
    let (seal, sealed) = (source.with_extension("sum"), || {
        String::from_iter(
            [&source, &compiled]
                .iter()
                .filter_map(|it| Some(hash_content(it)?.to_string())),
        )
    });
    if !std::fs::read_to_string(&seal).is_ok_and(|sums| sums == sealed()) {
        files::remove(&compiled)?;
        remove_old(&home.folder.join(scripts::CODE));
        // The macros of a `local` source may change at any time.
        let has_local = home
            .header
            .qlfile
            .entries()?
            .iter()
            .any(|it| matches!(it.source, Source::Local { .. }));
        if core.is_some() && !has_local && !home.is_roswells() {
            compile(home, &lisp, &store, &text, &compiled)?;
        }
        files::write_whole(&source, text.as_bytes())?;
        files::write_whole(&seal, sealed().as_bytes())?;
    }
    Ok(Code {
        lisp,
        source: files::slashed(source),
        compiled: compiled.exists().then(|| files::slashed(compiled)),
    })
}

/// Where that leaves no file, the script is evaluated from its source.
fn compile(
    home: &Home,
    lisp: &Invocation,
    store: &Store,
    text: &str,
    compiled: &Path,
) -> Result<()> {
    let scratch = home.cache.scratch_path();
    let [source, output]: [PathBuf; 2] =
        ["source.lisp", "source.fasl"].map(|name| scratch.join(name));
    let arguments = json!({
        "source": files::slashed(&source),
        "output": files::slashed(&output),
        "systems": home.needs(&home.header),
    });
    let script = Script::write(
        &scratch,
        &store.setup_file(),
        entry_points::COMPILE_SCRIPT,
        &arguments,
    )?;
    files::write_new(&source, text.as_bytes(), false)?;
    let log = platform::create_new(&scratch.join("log"), false)?;
    let lisp = lisp.with_arguments(
        [
            lisp.arguments.clone(),
            vec!["--load".into(), script.path.clone().into()],
        ]
        .concat(),
    );
    match script.run(&lisp, Output::Log(&log))?.events.pop() {
        Some(Event::Compiled { doubt: None }) => {
            files::create_parent(compiled)?;
            files::rename(&output, compiled)?;
        }
        other => {
            let doubt = other.and_then(|Event::Compiled { doubt }| doubt);
            let doubt = doubt.as_deref().unwrap_or("its libraries do not load");
            (home.context.reporter)
                .debug(&format!("`{}` is not compiled ahead: {doubt}", home.shown));
        }
    }
    Ok(())
}

fn remove_old(folder: &Path) {
    let mut paths = files::children(folder);
    paths.retain(|path| {
        path.extension().is_some_and(|it| it == "lisp") && files::age(path) > SPARED
    });
    paths.sort_by_key(|path| files::age(path));
    // The latest may be running, and the others are for the script's other images.
    for path in paths.iter().skip(3) {
        let _ = ["sum", "fasl", "lisp"].map(|ending| files::remove(&path.with_extension(ending)));
    }
}
