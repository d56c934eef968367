//! A scratch project with its own home, and ways to run qlot in it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};

use tempfile::TempDir;

use super::hosts::QUICKLISP;
use super::library::Library;
use super::outcome::Outcome;
use super::server::Server;
use super::system;

/// Below the home folder.
const ASDF_OUTPUT: &str = ".cache/common-lisp";

/// The loader's parts as SBCL compiles them, which would otherwise take most of each test's time.
fn compiled_loader() -> &'static BTreeMap<PathBuf, Vec<u8>> {
    static FILES: OnceLock<BTreeMap<PathBuf, Vec<u8>>> = OnceLock::new();
    FILES.get_or_init(|| {
        if cfg!(windows) {
            return BTreeMap::new();
        }
        let p = Project::on_new_machine();
        p.install("", &[]);
        let parts = r#"(mapc 'qlot-loader:load-part
            '("session" "worker" "image" "ahead" "test" "build" "shipping" "resident" "script"))"#;
        p.eval(&[parts]);
        let mut files = files_below(&p.home.join(ASDF_OUTPUT));
        files.retain(|_, content| !content.is_empty());
        files
    })
}

#[derive(Clone)]
pub struct Project {
    pub server: Arc<Server>,
    pub dir: PathBuf,
    pub home: PathBuf,
    pub binary: PathBuf,
    variables: BTreeMap<String, String>,
    cwd: PathBuf,
    scratch: Arc<TempDir>,
}

impl Project {
    pub const FIRST: &str = "2023-06-18";
    pub const THEN: &str = "2023-10-21";
    pub const NOW: &str = "2024-10-12";

    /// An empty project, and a Quicklisp whose latest dist is [`Self::THEN`].
    pub fn new() -> Self {
        let project = Self::on_new_machine();
        for (path, content) in compiled_loader() {
            project.write(project.home.join(ASDF_OUTPUT).join(path), content);
        }
        project
    }

    /// Like [`Self::new`], with a home in which the loader has not compiled itself yet.
    pub fn on_new_machine() -> Self {
        let (server, scratch) = (Server::start(), TempDir::new().unwrap());
        let root = system::true_path(scratch.path());
        let proxy = format!("http://{}", server.address);
        let authority = server.folder().join("authority.pem").display().to_string();
        let variables = [
            ("LANG", "C.UTF-8".to_owned()),
            ("http_proxy", proxy.clone()),
            ("https_proxy", proxy),
            ("SSL_CERT_FILE", authority.clone()),
            ("GIT_SSL_CAINFO", authority),
            ("GIT_CONFIG_NOSYSTEM", "1".to_owned()),
            // SSH would go past the proxy.
            ("GIT_SSH_COMMAND", "false".to_owned()),
            ("QLOT_HTTP_BACKOFF", "0".to_owned()),
        ];
        let project = Self {
            variables: variables
                .into_iter()
                .chain(system::variables(&root.join("home")))
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            dir: root.join("app"),
            home: root.join("home"),
            binary: env!("CARGO_BIN_EXE_qlot").into(),
            cwd: PathBuf::new(),
            scratch: Arc::new(scratch),
            server,
        };
        [&project.dir, &project.home]
            .iter()
            .for_each(|folder| std::fs::create_dir(folder).unwrap());
        project.publish_quicklisp(Self::FIRST, &[]);
        project.publish_quicklisp(Self::THEN, &[]);
        project
    }

    /// `greeter` and `punctuation` change with each dist; `steady` and `echo` never do. `echo` repeats a macro of `punctuation`.
    pub fn publish_quicklisp(&self, version: &str, more: &[Library]) {
        let origin = format!("quicklisp {version}");
        let usual = [
            Library::new("greeter", &origin, &["punctuation"]),
            Library::new("punctuation", &origin, &[]),
            Library::new("steady", "quicklisp", &[]).dated(Self::FIRST),
            Library::new("echo", "", &["punctuation"])
                .expanding("(punctuation:origin)")
                .dated(Self::FIRST),
        ];
        self.server
            .publish_dist(QUICKLISP, version, &[&usual, more].concat());
    }

    pub fn time_passes(&self) {
        self.publish_quicklisp(Self::NOW, &[]);
    }

    pub fn with(&self, name: &str, value: impl AsRef<Path>) -> Self {
        let mut changed = self.clone();
        changed
            .variables
            .insert(name.to_owned(), value.as_ref().display().to_string());
        changed
    }

    pub fn without(&self, name: &str) -> Self {
        let mut changed = self.clone();
        changed.variables.remove(name);
        changed
    }

    /// Runs its commands from another folder, given relative to the project's.
    pub fn within(&self, folder: &str) -> Self {
        let mut changed = self.clone();
        changed.cwd = folder.into();
        std::fs::create_dir_all(self.path(folder)).unwrap();
        changed
    }

    /// Puts a shell script of this name first on `PATH`.
    pub fn with_program(&self, name: &str, script: &str) -> Self {
        Library::default()
            .file(name, format!("#!/bin/sh\n{script}\n"))
            .write_to(&self.home.join("bin"));
        self.with(
            "PATH",
            format!(
                "{}:{}",
                self.home.join("bin").display(),
                self.variables["PATH"]
            ),
        )
    }

    /// Another project beside this one, with the files at the top of this one and the same cache.
    pub fn checkout(&self, name: &str) -> Self {
        let mut other = self.clone();
        other.dir = self.dir.with_file_name(name);
        std::fs::create_dir(&other.dir).unwrap();
        for entry in self
            .dir
            .read_dir()
            .unwrap()
            .flatten()
            .filter(|entry| entry.path().is_file())
        {
            std::fs::copy(entry.path(), other.dir.join(entry.file_name())).unwrap();
        }
        other
    }

    pub fn cold_checkout(&self, name: &str) -> Self {
        self.remove(self.cache());
        self.checkout(name)
    }

    pub fn cache(&self) -> PathBuf {
        self.home.join(".cache").join("qlot")
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.dir.join(path)
    }

    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(&path).parent().unwrap()).unwrap();
        std::fs::write(self.path(path), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> String {
        std::fs::read_to_string(self.path(path)).unwrap()
    }

    pub fn remove(&self, path: impl AsRef<Path>) {
        let path = self.path(path);
        let _ = std::fs::remove_dir_all(&path).or_else(|_| std::fs::remove_file(&path));
        assert!(!path.exists());
    }

    /// Copies a file or a folder to a new path.
    pub fn copy(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        let (from, to) = (self.path(from), self.path(to));
        if !from.is_dir() {
            std::fs::create_dir_all(to.parent().unwrap()).unwrap();
            std::fs::copy(from, to).unwrap();
            return;
        }
        for entry in from.read_dir().unwrap().flatten() {
            self.copy(entry.path(), to.join(entry.file_name()));
        }
    }

    /// Requires that no file at or below these paths holds `text`.
    #[track_caller]
    pub fn keeps_out(&self, text: &str, paths: &[&str]) {
        for path in paths.iter().map(|path| self.path(path)) {
            let mut files = files_below(&path);
            files.extend(std::fs::read(&path).map(|content| (path, content)));
            assert!(!files.is_empty());
            for (file, content) in files {
                let content = String::from_utf8_lossy(&content);
                assert!(!content.contains(text), "{text} is in {}", file.display());
            }
        }
    }

    /// Writes the qlfile, and a system `app` with these dependencies.
    pub fn declare(&self, qlfile: &str, needs: &[&str]) -> &Self {
        self.write("qlfile", format!("{qlfile}\n"));
        self.write(
            "app.asd",
            format!(
                "(defsystem \"app\" :depends-on ({}))\n",
                needs
                    .iter()
                    .map(|need| format!("{need:?} "))
                    .collect::<String>()
            ),
        );
        self
    }

    #[track_caller]
    pub fn install(&self, qlfile: &str, needs: &[&str]) -> Outcome {
        self.declare(qlfile, needs).qlot("install")
    }

    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command
            .current_dir(self.path(&self.cwd))
            .env_clear()
            .envs(&self.variables)
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Outcome {
        let output = self.command(&program).args(arguments).output();
        let output = output.unwrap_or_else(|error| {
            panic!(
                "the tests need `{}`; see `tests/run`: {error}",
                program.as_ref().display()
            )
        });
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs git in the project, and requires success.
    #[track_caller]
    pub fn git(&self, arguments: &[&str]) {
        let outcome = self.run("git", arguments);
        assert_eq!(
            outcome.code,
            Some(0),
            "git {arguments:?}: {}",
            outcome.stderr
        );
    }

    /// Commits all but the store, in a repository that it makes if there is none.
    pub fn commit(&self) {
        self.write(".gitignore", ".qlot/\n");
        self.git(&["init", "-q", "-b", "main"]);
        self.git(&["config", "user.name", "Test"]);
        self.git(&["config", "user.email", "test@example.org"]);
        self.git(&["add", "-A"]);
        self.git(&["commit", "-q", "--allow-empty", "-m", "Change"]);
    }

    pub fn attempt(&self, arguments: &[&str]) -> Outcome {
        self.run(&self.binary, arguments)
    }

    /// Runs qlot with arguments that are split at spaces, and requires success.
    #[track_caller]
    pub fn qlot(&self, arguments: &str) -> Outcome {
        let outcome = self.attempt(&arguments.split(' ').collect::<Vec<_>>());
        assert_eq!(
            outcome.code,
            Some(0),
            "qlot {arguments}:\n{}",
            outcome.stderr
        );
        outcome
    }

    /// Runs qlot with arguments that are split at spaces, and requires an error with a hint.
    #[track_caller]
    pub fn fails(&self, arguments: &str) -> Outcome {
        let outcome = self.attempt(&arguments.split(' ').collect::<Vec<_>>());
        assert_eq!(
            outcome.code,
            Some(1),
            "qlot {arguments}:\n{}",
            outcome.stderr
        );
        outcome.says(&["error: ", "\nhint: "]);
        outcome
    }

    /// Requires an error with a hint and these words, and that no file of the project has changed.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) -> Outcome {
        let before = files_below(&self.dir);
        let outcome = self.fails(arguments);
        outcome.says(words);
        assert!(
            files_below(&self.dir) == before,
            "qlot {arguments} failed, and changed the project"
        );
        outcome
    }

    /// The folders of the installed releases.
    pub fn releases(&self) -> Vec<PathBuf> {
        let children = |folder: PathBuf| {
            folder
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path())
        };
        children(self.path(".qlot/dists"))
            .flat_map(|dist| children(dist.join("software")))
            .collect()
    }

    /// The names of the installed releases, sorted.
    pub fn installed(&self) -> Vec<String> {
        let name = |folder: &PathBuf| {
            folder
                .file_name()
                .unwrap()
                .to_str()
                .unwrap()
                .rsplit_once('-')
                .unwrap()
                .0
                .to_owned()
        };
        let mut names: Vec<_> = self.releases().iter().map(name).collect();
        names.sort();
        names
    }

    #[track_caller]
    pub fn release(&self, name: &str) -> PathBuf {
        let is_it = |folder: &PathBuf| {
            folder
                .file_name()
                .unwrap()
                .to_str()
                .unwrap()
                .starts_with(&format!("{name}-"))
        };
        self.releases()
            .into_iter()
            .find(is_it)
            .unwrap_or_else(|| panic!("{name} is not installed"))
    }

    /// The qlfile, the lock and the sums.
    pub fn pins(&self) -> [Option<String>; 3] {
        ["qlfile", "qlfile.lock", "qlfile.sum"]
            .map(|name| std::fs::read_to_string(self.path(name)).ok())
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        if Arc::strong_count(&self.scratch) == 1 && !std::thread::panicking() {
            assert_eq!(
                self.server.take_strays(),
                [""; 0],
                "requests for hosts that the test does not play"
            );
        }
    }
}

/// Every path below `root` with its content. A link's content is its target, and a folder has none.
pub fn files_below(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let (mut files, mut unvisited) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(folder) = unvisited.pop() {
        for path in folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
        {
            let content = path.read_link().map_or_else(
                |_| std::fs::read(&path).unwrap_or_default(),
                |target| target.into_os_string().into_encoded_bytes(),
            );
            unvisited.extend(Some(path.clone()).filter(|path| path.is_dir() && !path.is_symlink()));
            files.insert(path.strip_prefix(root).unwrap().to_owned(), content);
        }
    }
    files
}
