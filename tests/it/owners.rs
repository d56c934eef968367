//! Whose files they are after root has run qlot. For any other user, these tests can only show that modes are kept.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use crate::support::system::set_mode;
use crate::support::{Project, files_below, symlink};

const PINS: [&str; 3] = ["qlfile", "qlfile.lock", "qlfile.sum"];

/// Gives the project to another user if this one may, and returns its owner and group.
fn given_away(p: &Project) -> (u32, u32) {
    if rustix::process::geteuid().is_root() {
        for path in files_below(&p.dir).into_keys().chain([PathBuf::new()]) {
            lchown(p.path(path), Some(4242), Some(4243)).unwrap();
        }
    }
    owner(&p.dir)
}

fn owner(path: &Path) -> (u32, u32) {
    let metadata = path.symlink_metadata().unwrap();
    (metadata.uid(), metadata.gid())
}

fn mode(p: &Project, name: &str) -> u32 {
    p.path(name).metadata().unwrap().mode() & 0o7777
}

#[test]
fn a_file_that_is_replaced_keeps_its_owner_and_mode() {
    let p = Project::new();
    p.install("", &["steady"]);
    let user = given_away(&p);
    PINS.iter().for_each(|name| set_mode(&p.path(name), 0o660));
    p.time_passes();
    let undone = p.with("QLOT_TEST_COMMIT_FAULT", "fail 6");
    for (project, command) in [
        (&undone, "add greeter"),
        (&p, "add greeter"),
        (&p, "update"),
        (&p, "remove greeter --no-install"),
    ] {
        project.attempt(&command.split(' ').collect::<Vec<_>>());
        for name in PINS {
            assert_eq!(
                (owner(&p.path(name)), mode(&p, name)),
                (user, 0o660),
                "{command}: {name}"
            );
        }
    }
    assert!(p.read("qlfile.sum").contains("greeter") && !p.read("qlfile").contains("greeter"));
}

#[test]
fn all_that_is_new_in_the_project_belongs_to_its_owner() {
    let p = Project::new();
    p.write(".git/HEAD", "");
    p.write(".gitignore", "*.fasl\n");
    set_mode(&p.path(".gitignore"), 0o640);
    p.write("../outside/file", "");
    std::fs::create_dir_all(p.path(".qlot/local-projects")).unwrap();
    symlink(p.path("../outside"), p.path(".qlot/local-projects/link")).unwrap();
    let (runner, user) = (owner(&p.home), given_away(&p));
    for command in ["init", "add greeter", "bundle", "install"] {
        p.qlot(command);
        for path in files_below(&p.dir).into_keys() {
            assert_eq!(owner(&p.path(&path)), user, "{command}: {}", path.display());
        }
    }
    assert_eq!(mode(&p, ".gitignore"), 0o640);
    assert_eq!(owner(&p.path("../outside/file")), runner);
}
