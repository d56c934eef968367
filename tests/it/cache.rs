//! The cache, and the commands that manage it.

use crate::support::{Library, Project, Repository, files_below};

fn cache_size(p: &Project) -> u64 {
    p.qlot("cache size --json").json()["bytes"]
        .as_u64()
        .unwrap()
}

#[test]
fn any_damage_heals() {
    let damages: [fn(&mut Vec<u8>); 3] = [
        |bytes| bytes.truncate(bytes.len() / 2),
        Vec::clear,
        |bytes| {
            bytes
                .iter_mut()
                .rev()
                .skip(3)
                .take(1)
                .for_each(|byte| *byte ^= 1)
        },
    ];
    for mode in ["copy", "shared"] {
        let p = Project::new().with("QLOT_LINK_MODE", mode);
        Repository::new(&p.server, "acme/lib").commit(&Library::new("lib", "", &[]));
        p.install("git lib https://git.test/acme/lib\nql steady", &["greeter"]);
        for (number, damage) in damages.iter().enumerate() {
            for (path, mut bytes) in files_below(&p.cache())
                .into_iter()
                .filter(|(path, _)| p.cache().join(path).is_file())
            {
                damage(&mut bytes);
                p.write(p.cache().join(path), bytes);
            }
            let clone = p.checkout(&number.to_string());
            clone.qlot("install");
            clone.qlot("verify");
            assert_eq!(clone.pins(), p.pins());
        }
    }
}

#[test]
fn dots_in_a_url_place_nothing_outside_the_cache() {
    let p = Project::on_new_machine().with("QLOT_CACHE_DIRECTORY", "../home/a/b/cache");
    p.server.serve(
        "https://files.test/lib.tgz",
        Library::new("lib", "", &[]).archive("top"),
    );
    p.install("http lib https://files.test/../../../x/../lib.tgz", &[]);
    let cache = std::path::Path::new("a/b/cache");
    assert!(
        files_below(&p.home)
            .keys()
            .all(|path| path.starts_with(cache) || cache.starts_with(path))
    );
}

#[test]
fn the_cache_can_be_moved_measured_emptied_and_done_without() {
    let p = Project::new();
    assert_eq!(
        p.qlot("cache dir").stdout.trim(),
        p.cache().to_str().unwrap()
    );
    assert_eq!(
        p.with("QLOT_CACHE_DIRECTORY", "/one/")
            .attempt(&["cache", "dir", "--cache", p.path("two").to_str().unwrap()])
            .stdout,
        format!("{}\n", p.path("two").display())
    );
    p.qlot("cache clean");
    p.declare("", &["steady"])
        .with("QLOT_NO_CACHE", "1")
        .qlot("install --link-mode shared")
        .says(&["libraries are copied"]);
    assert!(!p.cache().exists());
    p.checkout("other").qlot("install");
    let size = cache_size(&p);
    assert!(size > 500);
    assert_eq!(p.qlot("cache clean --json").json()["freed_bytes"], size);
    assert_eq!(
        (cache_size(&p), p.origin("steady").as_str()),
        (0, "quicklisp")
    );
}

#[test]
fn prune_spares_what_is_recent_and_what_is_linked_to() {
    let p = Project::new().with("QLOT_LINK_MODE", "shared");
    p.install("", &["steady"]);
    let gone = p.checkout("gone");
    gone.install("", &["punctuation"]);
    let orphan = gone.release("punctuation").canonicalize().unwrap();
    p.remove(&gone.dir);
    p.qlot("cache prune");
    assert!(!orphan.exists());
    p.checkout("warm").qlot("install --offline");
    p.qlot("cache prune --days 0");
    assert_eq!(p.origin("steady"), "quicklisp");
    p.checkout("cold")
        .refuses("install --offline", &["offline"]);
    p.qlot("cache clean");
    p.qlot("install");
    assert_eq!(p.origin("steady"), "quicklisp");
}

#[test]
fn a_cache_inside_the_project_is_not_taken_for_its_code() {
    let p = Project::new()
        .with("QLOT_LINK_MODE", "shared")
        .with("QLOT_CACHE_DIRECTORY", "ci-cache");
    p.install("", &["greeter"]);
    p.time_passes();
    p.qlot("update");
    assert_eq!(p.installed(), ["greeter", "punctuation"]);
    assert_eq!(
        [
            p.origin("greeter"),
            p.origin_with(Project::LOADER, "greeter")
        ],
        ["quicklisp 2024-10-12"; 2]
    );
}
