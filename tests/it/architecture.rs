//! The rules of the source tree that the compiler does not check.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use sha2::Digest;

use crate::support::files_below;

const FROM_TOP_TO_BOTTOM: &[&str] = &[
    "cli", "commands", "install", "image", "compile", "runtime", "store", "loader", "resolve",
    "sources", "project", "syntax", "cache", "archive", "net", "base",
];

#[test]
fn modules_depend_one_way_and_system_calls_stay_in_one_folder() {
    for (level, module) in FROM_TOP_TO_BOTTOM.iter().enumerate() {
        let files = files_below(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(module),
        );
        assert!(!files.is_empty(), "there is no module {module}");
        for (path, source) in files
            .into_iter()
            .map(|(path, bytes)| (path, String::from_utf8(bytes).unwrap()))
        {
            for above in &FROM_TOP_TO_BOTTOM[..level] {
                assert!(
                    !source.contains(&format!("crate::{above}")),
                    "{module}/{} uses {above}",
                    path.display()
                );
            }
            assert!(
                path.starts_with("platform")
                    || !["os::unix", "os::windows"]
                        .iter()
                        .any(|used| source.contains(used)),
                "{module}/{}",
                path.display()
            );
        }
    }
}

#[test]
fn every_child_is_made_in_one_place_and_every_lisp_in_one_module() {
    for (module, code) in modules() {
        let is_in = |places: &[&str]| places.iter().any(|it| module.join("/").starts_with(it));
        assert!(
            !code.replace("clap::Command", "").contains("Command::new") || is_in(&["base/child"]),
            "{module:?}"
        );
        let may_start = ["runtime", "sources/git", "install/merge", "base/platform"];
        assert!(
            !code.contains("child::command") || is_in(&may_start),
            "{module:?}"
        );
    }
}

type ModulePath = Vec<String>;

/// Each module of the crate with its code, but for comments and unit tests.
fn modules() -> BTreeMap<ModulePath, String> {
    let files = files_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let sources = files
        .into_iter()
        .filter(|(path, _)| path.extension() == Some("rs".as_ref()));
    let module = |(path, bytes): (std::path::PathBuf, Vec<u8>)| {
        let names = path.with_extension("");
        let names = names.iter().map(|name| name.to_str().unwrap().to_owned());
        let source = String::from_utf8(bytes).unwrap();
        let lines = source
            .lines()
            .take_while(|line| !line.starts_with("mod tests {"));
        let code: Vec<_> = lines
            .filter(|line| !line.trim_start().starts_with("//"))
            .collect();
        (
            names.filter(|name| name != "mod").collect(),
            code.join("\n"),
        )
    };
    sources.map(module).collect()
}

/// The paths in `code` that begin with `crate`, `super` or `self`, with their braces multiplied out.
fn paths_in(code: &str, module: &[String]) -> Vec<ModulePath> {
    let spaced = ["::", "{", "}", ",", ";"]
        .iter()
        .fold(code.to_owned(), |code, mark| {
            code.replace(mark, &format!(" {mark} "))
        });
    let is_in_word = |c: char| c.is_alphanumeric() || "_:{},;".contains(c);
    let words: Vec<_> = spaced
        .split(|c| !is_in_word(c))
        .filter(|word| !word.is_empty())
        .collect();
    let mut paths = Vec::new();
    for start in 1..words.len() - 1 {
        if ["crate", "super", "self"].contains(&words[start])
            && words[start + 1] == "::"
            && words[start - 1] != "::"
        {
            read_path(
                &mut words[start..].iter().copied().peekable(),
                module.to_vec(),
                &mut paths,
            );
        }
    }
    paths
}

fn read_path<'a>(
    words: &mut std::iter::Peekable<impl Iterator<Item = &'a str>>,
    mut path: ModulePath,
    paths: &mut Vec<ModulePath>,
) {
    match words.next() {
        Some("{") => {
            while words.next_if_eq(&"}").is_none() && words.peek().is_some() {
                read_path(words, path.clone(), paths);
                while words.next_if(|word| ![",", "}"].contains(word)).is_some() {}
                words.next_if_eq(&",");
            }
            return;
        }
        Some("crate") => path.clear(),
        Some("super") => drop(path.pop()),
        Some("self") | None => {}
        Some(name) => path.push(name.to_owned()),
    }
    match words.next_if_eq(&"::") {
        Some(_) => read_path(words, path, paths),
        None => paths.push(path),
    }
}

/// The files and folders that lie on a circle with others of their folder. A folder's `mod.rs` is none of those.
fn on_circles(modules: &BTreeMap<ModulePath, String>) -> BTreeSet<String> {
    let mut uses = BTreeSet::new();
    for (module, code) in modules {
        for mut path in paths_in(code, module) {
            // What a `mod.rs` only passes on counts for the file that has it.
            let (name, parent) = path.split_last().unwrap_or((&module[0], &[]));
            let passed_on = modules
                .get(parent)
                .into_iter()
                .flat_map(|code| paths_in(code, parent));
            let mut origins = passed_on
                .filter(|origin| origin.last() == Some(name) && origin.starts_with(parent));
            path = origins.next().unwrap_or(path);
            let common = module
                .iter()
                .zip(&path)
                .take_while(|(one, other)| one == other)
                .count();
            if common < module.len()
                && common < path.len()
                && modules.contains_key(&path[..=common])
            {
                uses.insert((module[..=common].join("/"), path[..=common].join("/")));
            }
        }
    }
    circle_members(uses)
}

/// Those on a circle of `uses`, each of which is a user and what it uses.
fn circle_members(mut uses: BTreeSet<(String, String)>) -> BTreeSet<String> {
    loop {
        let (users, used): (BTreeSet<_>, BTreeSet<_>) = uses.iter().cloned().unzip();
        let before = uses.len();
        uses.retain(|(from, to)| used.contains(from) && users.contains(to));
        if uses.len() == before {
            return users;
        }
    }
}

#[test]
fn nothing_inside_a_module_depends_on_itself_through_others() {
    let mut modules = modules();
    assert_eq!(on_circles(&modules), BTreeSet::new());
    let graph = ["compile", "deciding", "graph"].map(String::from);
    modules
        .get_mut(&graph[..])
        .unwrap()
        .push_str("use super::{schedule::Schedule};\n");
    assert_eq!(
        Vec::from_iter(on_circles(&modules)),
        ["compile/deciding/graph", "compile/deciding/schedule"]
    );
}

/// The parts of the loader whose system or package `text` names.
fn parts_named_in(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|c: char| !c.is_alphanumeric() && !"-/.".contains(c));
    words.filter_map(|word| match word {
        "qlot-loader" => Some("core".to_owned()),
        "qlot-loader/sbcl-saving" => Some("sbcl".to_owned()),
        _ => word.strip_prefix("qlot-loader/").map(str::to_owned),
    })
}

#[test]
fn the_parts_of_the_loader_depend_one_way_even_in_calls_by_name() {
    let files = files_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/loader/lisp"));
    let mut uses = BTreeSet::new();
    for (path, text) in files {
        let text = String::from_utf8(text).unwrap();
        let folder = path.parent().unwrap().to_str().unwrap();
        if path == Path::new("qlot-loader.asd") {
            for definition in text.split("(defsystem ").skip(2) {
                let mut parts = parts_named_in(definition);
                let part = parts.next().unwrap();
                uses.extend(parts.map(|used| (part.clone(), used)));
            }
        } else if !folder.is_empty() {
            // A keyword names no package.
            let text = text.replace("(:qlot-loader", "");
            uses.extend(parts_named_in(&text).map(|used| (folder.to_owned(), used)));
        }
    }
    uses.retain(|(user, used)| user != used);
    assert_eq!(circle_members(uses.clone()), BTreeSet::new());
    uses.insert(("scan".into(), "core".into()));
    assert_eq!(Vec::from_iter(circle_members(uses)), ["core", "scan"]);
}

/// Keys outlive an upgrade of qlot, so a record that an earlier one wrote must still mean the same.
#[test]
fn a_change_to_the_code_that_writes_records_is_weighed() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut hasher = sha2::Sha256::new();
    for part in ["sbcl", "inputs", "tracing", "worker"] {
        for text in files_below(&root.join("src/loader/lisp").join(part)).into_values() {
            let text = String::from_utf8(text).unwrap();
            let code = text
                .lines()
                .filter(|line| !line.trim_start().starts_with(';'));
            code.flat_map(str::split_whitespace)
                .for_each(|word| hasher.update(word));
        }
    }
    let build = std::fs::read_to_string(root.join("src/build.rs")).unwrap();
    assert!(build.contains(r#"const RECORD_VERSION: &str = "records-3";"#));
    assert_eq!(
        &hex::encode(hasher.finalize())[..16],
        "838e51d4d12e1f52",
        "If a record now means something else, raise RECORD_VERSION in src/build.rs. Then put the new hash here."
    );
}
