//! Real git repositories for the server to offer.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::library::Library;
use super::server::Server;

pub fn git(folder: &Path) -> Command {
    let mut command = Command::new("git");
    command
        .current_dir(folder)
        .env_clear()
        .envs(super::system::variables(&folder.join("no-home")));
    command.env("GIT_CONFIG_NOSYSTEM", "1").args([
        "-c",
        "user.name=Test",
        "-c",
        "user.email=test@example.org",
    ]);
    command
}

pub struct Repository {
    pub folder: PathBuf,
}

impl Repository {
    /// `name` is `OWNER/REPO`. Every git host of the server offers it, GitHub included.
    pub fn new(server: &Server, name: &str) -> Self {
        let repository = Self {
            folder: server.repository_folder(name),
        };
        std::fs::create_dir_all(&repository.folder).unwrap();
        repository.git(&["init", "-q", "-b", "main"]);
        repository
    }

    pub fn git(&self, arguments: &[&str]) -> String {
        let output = git(&self.folder)
            .args(arguments)
            .output()
            .expect("the tests need `git`; `tests/run` installs it");
        assert!(
            output.status.success(),
            "git {arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// Returns the commit's id.
    pub fn commit(&self, library: &Library) -> String {
        library.write_to(&self.folder);
        self.git(
            &[
                &["add", "-f", "--"],
                &library.files.keys().map(String::as_str).collect::<Vec<_>>()[..],
            ]
            .concat(),
        );
        self.git(&["commit", "-q", "--allow-empty", "-m", "Change"]);
        self.git(&["rev-parse", "HEAD"])
    }

    /// Becomes part of the next commit.
    pub fn add_submodule(&self, path: &str, url: &str, commit: &str) {
        self.git(&[
            "config",
            "-f",
            ".gitmodules",
            &format!("submodule.{path}.path"),
            path,
        ]);
        self.git(&[
            "config",
            "-f",
            ".gitmodules",
            &format!("submodule.{path}.url"),
            url,
        ]);
        self.git(&["add", ".gitmodules"]);
        self.git(&[
            "update-index",
            "--add",
            "--cacheinfo",
            &format!("160000,{commit},{path}"),
        ]);
    }
}
