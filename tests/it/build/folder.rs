//! `qlot build --folder`, and what a build says of the files that a program needs.

use super::{library, printed, program};
use crate::support::{Project, files_below};

/// It keeps paths in each way that a program can.
const SITE: &str = r#"(defmacro here (name) `(asdf:system-relative-pathname "app" ,name))
    (defvar *templates* (here "templates/"))
    (defvar *text* (namestring (here "static/site.css")))
    (defvar *options* (list :file (namestring (here "static/site.css"))))
    (defvar *by-path* (make-hash-table :test 'equal))
    (setf (gethash (here "static/site.css") *by-path*) "found")
    (defvar *forgotten* (here "notes.txt"))
    (defgeneric page () (:method () (load-time-value (here "templates/index.html"))))
    ;; As for a container's user, who is not in /etc/passwd.
    (sb-int:encapsulate 'sb-unix:uid-homedir 'nobody (lambda (&rest arguments) (error "No home for ~S" arguments)))
    (defun main ()
      (dolist (file (list (merge-pathnames "index.html" *templates*) (page) *text* (getf *options* :file)
                          (here "static/site.css") pages::*error-page*
                          (asdf:system-relative-pathname "pages" "data/error.txt")))
        (format t "~A " (uiop:read-file-string file)))
      (format t "~A ~A" (gethash (here "static/site.css") *by-path*) (pages::twice 4)))"#;
const PAGES: &str = r#"(sb-alien:load-shared-object (asdf:system-relative-pathname "pages" "libtwice.so"))
    (sb-alien:load-shared-object "libm.so.6")
    (sb-alien:define-alien-routine "twice" sb-alien:int (n sb-alien:int))
    (defvar *error-page* (asdf:system-relative-pathname "pages" "data/error.txt"))"#;

fn site() -> Project {
    let c = Project::new();
    c.write("twice.c", "int twice(int n) { return 2 * n; }");
    c.run("cc", &["-shared", "-fPIC", "-o", "libtwice.so", "twice.c"]);
    let pages = library("pages", PAGES)
        .file("libtwice.so", std::fs::read(c.path("libtwice.so")).unwrap())
        .file("data/error.txt", "Oops");
    let p = program(SITE, &[pages]);
    p.write("templates/index.html", "Hello");
    p.write("static/site.css", "Blue");
    p.write("static/.env", "hush");
    p.write("notes.txt", "hush");
    p
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it opens the GNU C library")]
fn a_folder_runs_from_any_place_without_the_checkout() {
    let p = site();
    let outcome = p.qlot("build --folder dist --include templates --include static --json");
    outcome.says(&["`notes.txt` in `app::*forgotten*`", "--include"]);
    let report = outcome.json();
    assert_eq!(report["c_libraries"], serde_json::json!(["libm.so.6"]));
    assert_eq!(
        report["unmoved_paths"],
        serde_json::json!([p.path("notes.txt")])
    );
    assert!(
        !files_below(&p.path("dist"))
            .values()
            .any(|content| content == b"hush")
    );

    let expected = "Hello Hello Blue Blue Blue Oops Oops found 8";
    assert_eq!(printed(&p, "dist/app"), expected);
    let shipped = p.dir.with_file_name("shipped");
    std::fs::rename(p.path("dist"), &shipped).unwrap();
    p.remove(&p.dir);
    p.remove(&p.home);
    let mut start = std::process::Command::new(shipped.join("app"));
    let output = start.env_clear().current_dir("/").output().unwrap();
    assert_eq!(
        String::from_utf8_lossy(&output.stdout),
        expected,
        "{output:?}"
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it opens the GNU C library")]
fn a_program_in_one_file_has_what_it_needs_named() {
    site().qlot("build").says(&[
        "cannot start without `.qlot/",
        "libtwice.so`",
        "Needs `libm.so.6`",
        "`templates` in `app::*templates*`",
        "--folder",
    ]);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_folder_is_written_again_and_costs_no_file_of_the_users() {
    let p = program("", &[]);
    // It only looks like a path of the project, as a route does where that is `/app`.
    let route = crate::support::slashed(p.path("login"));
    super::write_code(
        &p,
        &format!("(defvar *route* {route:?}) (defun main () (princ *route*))"),
    );
    p.write("static/old.css", "");
    p.write("../outside", "");
    for (arguments, words) in [
        (
            "--folder static",
            "is not a folder that `qlot build` has written",
        ),
        (
            "--folder .",
            "is not a folder that `qlot build` has written",
        ),
        ("--folder dist --include statik", "does not exist"),
        ("--folder dist --include ../outside", "outside the project"),
        ("--folder dist --include .", "overlaps"),
    ] {
        p.refuses(&format!("build {arguments}"), &[words]);
    }
    p.qlot("build --folder dist --include static");
    assert!(p.path("dist/static/old.css").exists());
    p.write("dist/data/app.db", "rows");
    p.qlot("build --folder dist");
    assert!(!p.path("dist/static/old.css").exists());
    assert_eq!(p.read("dist/data/app.db"), "rows");
    assert_eq!(printed(&p, "dist/app"), route);
}

#[test]
#[cfg_attr(windows, ignore = "it needs SBCL")]
fn a_local_sources_data_is_shipped_without_its_private_files() {
    let mine = library("mine", "")
        .file("data.txt", "Data")
        .file("credentials.json", "hush")
        .file("notes.txt", "hush")
        .file(".gitignore", "notes.txt");
    let code = r#"(defun main () (princ (uiop:read-file-string (asdf:system-relative-pathname "mine" "data.txt"))))"#;
    let p = program(code, std::slice::from_ref(&mine));
    mine.write_to(&p.path("../mine"));
    p.write("qlfile", "local mine ../mine\n");
    p.qlot("build --folder dist")
        .says(&["`credentials.json`, `notes.txt`"]);
    p.remove("../mine");
    assert_eq!(printed(&p, "dist/app"), "Data");
    assert!(
        !files_below(&p.path("dist"))
            .values()
            .any(|content| content == b"hush")
    );
}
