//! What only Windows has: drives, batch files, console events, and files that cannot be replaced while they are open.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Read};
use std::os::windows::{fs::OpenOptionsExt, process::CommandExt};
use std::process::Stdio;
use std::time::Duration;

use crate::support::{Library, Project, Repository, slashed};

const CREATE_NO_WINDOW: u32 = 0x0800_0000;
const FILE_SHARE_READ: u32 = 1;

/// As most programs open a file: others may read it, but neither replace nor remove it.
fn held_open(p: &Project, path: &str) -> File {
    let mut options = OpenOptions::new();
    options.read(true).share_mode(FILE_SHARE_READ);
    options.open(p.path(path)).unwrap()
}

fn with_batch_file(p: &Project, name: &str, text: &str) -> Project {
    p.write(p.home.join("bin").join(name), text);
    let path = std::env::var("PATH").unwrap();
    p.with("PATH", format!("{};{path}", p.home.join("bin").display()))
}

#[test]
fn exec_passes_arguments_and_any_status_and_shows_plain_paths() {
    let p = Project::new();
    p.install("", &["steady"]).is_silent_on(r"\\?\");
    p.write("tools/show.cmd", "@echo [%~1] [%~2]\r\n@exit /b 3000\r\n");
    let outcome = p.attempt(&["exec", r"tools\show", "a  b", "--help"]);
    assert_eq!(
        (outcome.code, outcome.stdout.trim()),
        (Some(3000), "[a  b] [--help]")
    );
    p.qlot("exec cmd /c set").is_silent_on(r"\\?\");
    let store = p.path(".qlot").display().to_string();
    assert_eq!(p.seen_variable("QUICKLISP_HOME"), format!(r"{store}\"));
    assert_eq!(
        p.seen_variable("CL_SOURCE_REGISTRY"),
        format!("{}/;{}/", slashed(&p.dir), slashed(p.release("steady")))
    );
}

#[test]
fn ctrl_c_is_the_commands_to_answer() {
    let p = Project::new();
    p.install("", &[]);
    let mut qlot = p.command(&p.binary);
    // A console of its own, so that the event spares the tests.
    qlot.creation_flags(CREATE_NO_WINDOW);
    let outcome = qlot.args(["exec", "interrupt"]).output().unwrap();
    assert_eq!(outcome.status.code(), Some(42), "{outcome:?}");
}

#[test]
fn killing_exec_ends_its_command() {
    let p = Project::new();
    p.install("", &[]);
    p.write(
        "wait.cmd",
        "@echo started\r\n@ping -n 60 127.0.0.1 >nul\r\n@echo survived\r\n",
    );
    let mut command = p.command(&p.binary);
    command.args(["exec", r".\wait"]).stdout(Stdio::piped());
    let mut qlot = command.spawn().unwrap();
    let (mut output, mut said) = (BufReader::new(qlot.stdout.take().unwrap()), String::new());
    output.read_line(&mut said).unwrap();
    qlot.kill().and_then(|()| qlot.wait()).unwrap();
    output.read_to_string(&mut said).unwrap();
    assert_eq!(said.trim(), "started");
}

#[test]
fn launchers_and_run_find_roswell() {
    let p = with_batch_file(
        &Project::new(),
        "ros.cmd",
        "@echo %QUICKLISP_HOME% %*\r\n@exit /b 5\r\n",
    );
    let tool = Library::new("tool", "", &[]).file("roswell/hello.ros", "");
    p.server
        .serve("https://files.test/tool.tgz", tool.archive("top"));
    p.install("http tool https://files.test/tool.tgz", &[]);
    let moved = p.checkout("moved here");
    moved.copy(p.path(".qlot"), ".qlot");
    let outcome = moved.attempt(&["exec", "hello", "a  b"]);
    let (store, script) = (
        moved.path(".qlot"),
        moved.release("tool").join("roswell/hello.ros"),
    );
    assert_eq!(
        (outcome.code, slashed(outcome.stdout.trim())),
        (
            Some(5),
            format!(r#"{}/ "{}" "a  b""#, slashed(store), slashed(script))
        )
    );
    assert!(
        p.attempt(&["run", "--eval", "x"])
            .stdout
            .trim()
            .ends_with("run --eval x")
    );
    p.install("", &[]);
    assert_eq!(p.path(".qlot/bin").read_dir().unwrap().count(), 0);
}

#[test]
fn stores_and_bundles_have_no_backslash_in_their_lists() {
    let p = Project::new();
    let near = Library::new("near", "", &["steady"]).file("deep/er/more.asd", "(defsystem more)");
    near.write_to(&p.path("../libs/near"));
    p.declare("", &["near"]).qlot(r"add ..\libs\near");
    assert!(p.read("qlfile").contains("local near ../libs/near"));
    p.qlot("bundle");
    p.keeps_out(
        r"\",
        &[
            ".qlot/dists/.state/libraries.txt",
            ".qlot/dists/quicklisp/installed",
            ".bundle-libs/system-index.txt",
        ],
    );
}

#[test]
fn a_path_with_a_drive_is_a_folder_a_mirror_or_a_repository() {
    let p = Project::new();
    Library::new("near", "local", &[]).write_to(&p.home.join("near"));
    let repository = Repository::new(&p.server, "acme/lib");
    repository.commit(&Library::new("lib", "git", &[]));
    let packed = slashed(p.home.join("lib.bundle"));
    repository.git(&["bundle", "create", &packed, "HEAD", "main"]);
    p.write(
        "../home/mirror/web.tgz",
        Library::new("web", "mirror", &[]).archive("top"),
    );
    let mirror = slashed(p.home.join("mirror"));
    p.write(
        "qlot.toml",
        format!("[mirrors]\n'https://files.test/' = 'file:///{mirror}'"),
    );
    let near = p.home.join("near").display().to_string();
    p.install("", &[]);
    let lines = format!("local near {near}\ngit lib {packed}\nhttp web https://files.test/web.tgz");
    p.declare(&lines, &["near", "lib", "web"])
        .qlot("install --offline");
    let origins = p.eval(&[
        "(ql:quickload :app)",
        "(list (near:origin) (lib:origin) (web:origin))",
    ]);
    assert_eq!(origins, "(local git mirror)");
}

#[test]
fn an_update_removes_what_was_compiled_against_the_old_release() {
    let p = Project::new();
    p.install("", &["echo"]);
    assert_eq!(p.origin("echo"), "quicklisp 2023-10-21");
    let compiled = || {
        let files = crate::support::files_below(&p.home.join(".cache/cache/common-lisp"));
        files
            .keys()
            .filter(|path| path.ends_with("main.abcl"))
            .count()
    };
    assert_eq!(compiled(), 2);
    p.time_passes();
    p.qlot("update");
    assert!(compiled() < 2);
    assert_eq!(p.origin("echo"), "quicklisp 2024-10-12");
}

#[test]
fn compile_has_the_lisp_compile_the_libraries() {
    let p = Project::new();
    p.install("", &["greeter"]);
    let report = p.qlot("compile --lisp abcl --json").json();
    assert_eq!(
        report["left_to_asdf"],
        serde_json::json!(["punctuation", "greeter"])
    );
}

#[test]
fn a_second_install_waits_for_the_first() {
    let p = Project::new();
    p.declare("", &["steady"]).write(".qlot-lock", "");
    let first = held_open(&p, ".qlot-lock");
    let mut command = p.command(&p.binary);
    let mut second = command
        .arg("install")
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(second.stderr.take().unwrap()).lines();
    assert!(said.next().unwrap().unwrap().starts_with("Waiting"));
    assert!(!p.path("qlfile.lock").exists());
    drop(first);
    said.for_each(drop);
    assert!(second.wait().unwrap().success());
    assert!(p.path("qlfile.lock").exists() && !p.path(".qlot-lock").exists());
}

#[test]
fn an_open_file_is_waited_for_and_then_named() {
    let p = Project::new();
    p.install("", &[]);
    let editor = held_open(&p, "qlfile");
    p.refuses("add steady", &["qlfile", "close the program"]);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let staged = p.path(".qlot-new-qlfile");
            for _ in (0..3000).take_while(|_| !staged.exists()) {
                std::thread::sleep(Duration::from_millis(10));
            }
            std::thread::sleep(Duration::from_millis(300));
            drop(editor);
        });
        p.qlot("add steady");
    });
    assert_eq!(p.installed(), ["steady"]);
}
