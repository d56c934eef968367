//! From an image, a Lisp starts with the libraries loaded, and behaves as if it had just loaded them.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use super::{NOTHING, logged, pair, using};
use crate::support::{Library, Outcome, Project, system};

const START: &str = "exec sbcl --noinform --non-interactive";

/// Notes the id of the process that loads it, behind the back of the loader, which would not save that.
const BORN: &str = "(defvar *born* (progv (list (or (uiop:find-symbol* :*tracer* :qlot-loader/tracing nil) (gensym))) '(nil)
                                     (sb-unix:unix-getpid)))";

/// Its value is the id of the process that loaded it.
fn marker() -> Library {
    logged("marker", &[], BORN, "*born*")
}

fn with_image(libraries: &[Library]) -> Project {
    using(&[&[marker()], libraries].concat()).with("QLOT_IMAGE", "1")
}

fn start(p: &Project) -> Outcome {
    p.qlot(START)
}

fn birth(p: &Project) -> String {
    p.eval(&["(marker:value)"])
}

fn cores(p: &Project) -> Vec<PathBuf> {
    let children = |folder: PathBuf| {
        let entries = std::fs::read_dir(folder).into_iter().flatten();
        entries.map(|entry| entry.unwrap().path())
    };
    let files = children(p.cache().join("v1/images")).flat_map(children);
    files
        .filter(|path| path.extension() == Some("core".as_ref()))
        .collect()
}

fn make_old(path: &std::path::Path) {
    let long_ago = SystemTime::now() - Duration::from_secs(40 * 86_400);
    let file = std::fs::File::open(path).unwrap();
    file.set_modified(long_ago).unwrap();
}

#[test]
fn an_image_is_a_choice_and_the_flag_the_variable_and_the_key_share_one() {
    let p = using(&[marker()]);
    assert_eq!(p.eval(&["(find-package :marker)"]), "NIL");
    let flagged = ["qlot", "exec", "--image", "sbcl", "--non-interactive"];
    let born = p.eval_with(&flagged, &["(marker:value)"]);
    assert_eq!(birth(&p.with("QLOT_IMAGE", "1")), born);
    p.write("qlot.toml", "image = true");
    assert_eq!(p.value_of("marker", &[]), born);
    assert_eq!(start(&p).stderr, "");
    let off = p.with("QLOT_IMAGE", "0");
    assert_eq!(off.eval(&["(find-package :marker)"]), "NIL");
    p.qlot("exec ecl --norc --eval (quit)")
        .says(&["without an image", "`sbcl`"]);
    assert_eq!(p.qlot("exec true").stderr, "");
    assert_eq!(cores(&p).len(), 1);
    let folder = cores(&p)[0].parent().unwrap().to_owned();
    system::set_mode(&folder, 0o755);
    start(&p).says(&["warning", "is open to other users"]);
}

#[test]
fn the_projects_own_code_and_local_sources_are_never_in_it() {
    let p = with_image(&[]);
    Library::new("mine", "first", &["marker"]).write_to(&p.path("../mine"));
    p.write("qlfile", p.read("qlfile") + "local mine ../mine\n");
    let definition = r#"(defun cl-user::defined ()) (defsystem "app" :depends-on ("mine"))"#;
    p.write("app.asd", definition);
    p.qlot("install");
    p.write(".qlot/local-init/count.lisp", "(incf (get :count :it 0))");
    let born = birth(&p);
    let state = "(list (fboundp 'cl-user::defined) (find-package :mine) (get :count :it))";
    assert_eq!(p.eval(&[state]), "(NIL NIL 1)");
    p.write("app.asd", format!("{definition} ; edited"));
    assert_eq!(p.origin("mine"), "first");
    assert_eq!(birth(&p), born);
}

#[test]
fn it_follows_an_edit_a_variable_a_file_and_the_current_folder() {
    let reader = r#"(defvar *seen* (list (uiop:getenv "MODE")
                                         (ignore-errors (uiop:read-file-string "settings"))))"#;
    let reader = logged("reader", &[], reader, "*seen*");
    let p = with_image(&[&pair(":published")[..], &[reader]].concat());
    let values = |p: &Project| p.eval(&["(list (top:value) (reader:value))"]);
    assert_eq!(values(&p), "(PUBLISHED (NIL NIL))");
    let (born, other) = (birth(&p), p.with("MODE", "live"));
    start(&other).says(&["the variable `MODE` has changed"]);
    assert_eq!(values(&other), "(PUBLISHED (live NIL))");
    assert_eq!(birth(&p), born);
    p.write("settings", "here");
    assert_eq!(values(&p), "(PUBLISHED (NIL here))");
    p.write("sub/settings", "below");
    assert_eq!(values(&p.within("sub")), "(PUBLISHED (NIL below))");
    let source = p.release("base").join("main.lisp");
    std::thread::sleep(Duration::from_millis(1100));
    p.write(&source, p.read(&source).replace("published", "patched"));
    assert_eq!(values(&p), "(PATCHED (NIL here))");
    assert_eq!(cores(&p).len(), 1);
}

#[test]
fn a_system_that_is_not_named_for_its_file_is_found() {
    let definitions = r#"(defsystem "misnamed" :components ((:file "main")))
                         (defsystem "xml" :depends-on ("misnamed"))"#;
    let p = with_image(&[logged("xml", &[], "", "1").file("xml.asd", definitions)]);
    assert_eq!(p.eval(&["(xml:value)"]), "1");
}

#[test]
fn generators_are_seeded_again_at_each_start() {
    // A collection reads the clock, which is not the library's doing.
    let generator = "(defvar *state* (make-random-state t)) (sb-ext:gc)";
    let p = with_image(&[logged(
        "dice",
        &[],
        generator,
        "(random (ash 1 60) *state*)",
    )]);
    start(&p).is_silent_on("each start");
    assert_ne!(p.eval(&["(dice:value)"]), p.eval(&["(dice:value)"]));
}

#[test]
fn what_saving_would_freeze_is_loaded_at_each_start_with_all_above_it() {
    let cases = [
        ("(random 99 (make-random-state t))", "draws a random number"),
        ("(get-universal-time)", "reads the clock"),
        (
            "(sb-thread:make-thread (lambda () (sleep 99)))",
            "starts a thread",
        ),
        (r#"(open "/etc/passwd")"#, "leaves a file or a socket open"),
        (
            r#"(with-open-file (in "/dev/urandom" :element-type 'bit) (read-byte in))"#,
            "reads `/dev/urandom`",
        ),
        ("(sb-alien:make-alien sb-alien:int)", "keeps a pointer"),
        ("(length sb-ext:*posix-argv*)", "reads the command line"),
        (r#"(uiop:run-program "true")"#, "runs a program"),
        ("sb-sys:*stderr*", "keeps a stream"),
        ("(sb-unix:unix-getpid)", "asks the system"),
        (
            r#"(sb-alien:alien-funcall (sb-alien:extern-alien "getppid" (function sb-alien:int)))"#,
            "calls `getppid` in C",
        ),
        (
            r#"(progn (defmethod dice () (sb-alien:alien-funcall (sb-alien:extern-alien "rand" (function sb-alien:int))))
                      (dice))"#,
            "calls `rand` in C",
        ),
    ];
    let born = |name: &str, needs: &[&str], form: &str| {
        let before = format!("{BORN} (defvar *it* {form})");
        logged(name, needs, &before, "(= *born* (sb-unix:unix-getpid))")
    };
    let names = Vec::from_iter((0..cases.len()).map(|number| format!("lib{number}")));
    let libraries = (names.iter().zip(cases)).map(|(name, (form, _))| born(name, &[], form));
    let above = born("above", &["lib0"], "1");
    let p = with_image(&Vec::from_iter(libraries.chain([above])));
    let said = start(&p).stderr;
    for (name, (_, obstacle)) in names.iter().zip(cases) {
        let line = said
            .lines()
            .find(|line| line.contains(&format!("`{name}`")));
        assert!(line.is_some_and(|line| line.contains(obstacle)), "{said}");
    }
    let values: String = names.iter().map(|name| format!("({name}:value)")).collect();
    assert_eq!(p.eval(&[&format!("(and {values} (above:value))")]), "T");
    assert_eq!(birth(&p), birth(&p));
}

#[cfg(target_os = "linux")]
#[test]
fn a_c_library_is_opened_again_and_one_that_was_set_up_is_set_up_again() {
    let p = using(&[]);
    let c_user = |name: &str, first: &str| {
        let (source, object) = (format!("{name}.c"), p.path(format!("{name}.so")));
        p.write(
            &source,
            format!("static int n; int {name}(void) {{ return ++n; }}"),
        );
        let arguments = ["-shared", "-fPIC", "-o", object.to_str().unwrap(), &source];
        assert_eq!(p.run("cc", &arguments).code, Some(0), "the tests need `cc`");
        let before = format!(
            "(sb-alien:load-shared-object {object:?})
             (defun call () (sb-alien:alien-funcall (sb-alien:extern-alien {name:?} (function sb-alien:int))))
             {first}"
        );
        logged(name, &[], &before, "(call)")
    };
    let text = r#"(defvar *text* (sb-alien:alien-sap (sb-alien:make-alien-string "twenty-three characters")))"#;
    let reading = "(sb-alien:cast (sb-alien:sap-alien *text* (* t)) sb-alien:c-string)";
    p.needs(&[
        c_user("lazy", ""),
        c_user("eager", "(call)"),
        logged("text", &[], text, reading),
    ]);
    let p = p.with("QLOT_IMAGE", "1");
    start(&p)
        .says(&["`eager` at each start", "sets up the C library"])
        .is_silent_on("`lazy`")
        .is_silent_on("`text`");
    assert_eq!(p.eval(&["(text:value)"]), "twenty-three characters");
    assert_eq!(p.eval(&["(list (lazy:value) (eager:value))"]), "(1 2)");
}

#[test]
fn a_library_that_reads_the_option_of_an_unsaved_one_is_not_saved_either() {
    let base = "(defvar *mode* :plain) (defmacro here () *mode*)";
    let plugin = "(setf base:*mode* :fancy) (defvar *at* (get-universal-time)) (defvar *log* *standard-output*)";
    let p = with_image(&[
        logged("base", &[], base, "1"),
        logged("plugin", &["base"], plugin, "1"),
        logged("page", &["base"], "", "(base:here)"),
    ]);
    start(&p).says(&["`plugin` at each start", "`page` at each start"]);
    assert_eq!(p.eval(&["(page:value)"]), "FANCY");
    start(&p).is_silent_on("Making");
    assert_eq!(p.eval(&["(eq plugin::*log* *standard-output*)"]), "T");
}

#[test]
fn a_feature_of_the_project_or_the_init_file_counts_and_a_later_one_is_warned_of() {
    let modes = "(list #+plain :plain #+loud :loud #+late :late)";
    let p = with_image(&[logged("server", &[], "", modes)]);
    p.write(
        "app.asd",
        "(push :plain *features*)".to_owned() + &p.read("app.asd"),
    );
    let init = "#-loud (progn (push :loud *features*) (incf (get :inits :count 0)))";
    p.write(p.home.join(".sbclrc"), init);
    let state = [
        "(asdf:load-system :app)",
        "(list (server:value) (get :inits :count))",
    ];
    assert_eq!(p.eval(&state), "((PLAIN LOUD) 1)");
    let pushing = |feature: &str| {
        let push = format!("(push {feature} *features*)");
        p.attempt(
            &[
                &Project::LOADER[1..],
                &["--eval", &push, "--eval", state[0]],
            ]
            .concat(),
        )
    };
    pushing(":late").says(&["the feature :late", "too late for server"]);
    assert_eq!(pushing(":untested").stderr, "");
}

#[test]
fn the_lisp_starts_as_it_always_does() {
    let p = with_image(&[]);
    let state =
        "(list sb-ext:*invoke-debugger-hook* *package* *load-pathname* (uiop:getcwd) *features*
                       (require :sb-posix) (sb-ext:dynamic-space-size) *compile-verbose*)";
    let command = ["qlot", "exec", "sbcl", "--dynamic-space-size", "700"];
    p.write(
        "sub/script.lisp",
        "(princ (last *posix-argv*)) (princ (marker:value)) (exit :code 7)",
    );
    let (below, born) = (p.within("sub"), birth(&p));
    assert_eq!(
        below.eval_with(&command, &[state]),
        below.with("QLOT_IMAGE", "0").eval_with(&command, &[state])
    );
    let script = below.attempt(&["exec", "sbcl", "--script", "script.lisp", "one"]);
    assert_eq!(
        (script.code, script.stdout),
        (Some(7), format!("(one){born}"))
    );
}

#[test]
fn a_held_library_can_still_be_forced_and_edited() {
    let p = with_image(&pair(":published"));
    start(&p);
    p.take_compiled();
    p.eval(&["(asdf:load-system :app :force '(:marker))"]);
    assert_eq!(p.take_compiled(), ["marker"]);
    let source = p.release("top").join("main.lisp");
    let edit = format!(
        "(with-open-file (out {source:?} :direction :output :if-exists :append)
           (sleep 1.1)
           (print '(setf (fdefinition 'top:value) (constantly :edited)) out))"
    );
    assert_eq!(
        p.value_of("top", &["(asdf:load-system :app)", &edit]),
        "EDITED"
    );
}

#[test]
fn tests_get_an_image_of_their_own_with_their_libraries() {
    let p = with_image(&[logged("checker", &[], BORN, "*born*")]);
    p.write(
        "app.asd",
        r#"(defsystem "app" :depends-on ("marker"))
           (defsystem "app/tests" :depends-on ("app" "checker")
             :perform (test-op (o c) (assert (/= (symbol-call :checker :value) (sb-unix:unix-getpid)))))"#,
    );
    let plain = p.without("QLOT_IMAGE");
    plain.qlot("test --image").says(&["Making"]);
    plain.qlot("test --image").is_silent_on("Making");
    plain.fails("test");
    assert_eq!(p.eval(&["(find-package :checker)"]), "NIL");
}

#[test]
fn damage_or_a_failure_costs_time_and_a_word() {
    let p = with_image(&[logged("broken", &[], r#"(error "No luck.")"#, "1")]);
    start(&p).says(&["`broken` out of the image", "No luck."]);
    let core = cores(&p).remove(0);
    let mut bytes = std::fs::read(&core).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(&core, bytes).unwrap();
    start(&p).says(&["damaged"]);
    assert_eq!(birth(&p), birth(&p));
    assert!(!core.exists());

    p.remove(p.cache().join("v1/images"));
    let full_disk = format!(
        "ulimit -f 4000; exec {:?} {START} --eval '(princ 1)'",
        p.binary
    );
    let outcome = p.run("sh", &["-c", &full_disk]);
    assert_eq!((outcome.code, &*outcome.stdout), (Some(0), "1"));
    outcome.says(&["warning: starting without an image"]);
    assert_eq!(cores(&p), [] as [PathBuf; 0]);
}

#[test]
fn starts_at_once_share_one_image_even_after_a_kill() {
    let slow = r#"(when (probe-file "hold") (close (open "held" :direction :output)) (sleep 99))"#;
    let p = with_image(&[logged("slow", &[], slow, "1")]);
    p.qlot("compile");
    let spawn = || {
        let mut command = p.command(&p.binary);
        command.args(START.split(' '));
        command.args(["--eval", "(princ (marker:value))"]);
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        command.spawn().unwrap()
    };
    p.write("hold", "");
    let mut killed = spawn();
    while !p.path("held").exists() {
        assert!(killed.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(20));
    }
    killed.kill().unwrap();
    killed.wait().unwrap();
    p.remove("hold");
    let births = [spawn(), spawn(), spawn()].map(|child| child.wait_with_output().unwrap().stdout);
    assert_eq!(births, [(); 3].map(|()| birth(&p).into_bytes()));
    assert_eq!(cores(&p).len(), 1);
}

#[test]
fn the_cache_counts_images_and_old_ones_go() {
    let mode = logged("mode", &[], r#"(defvar *it* (uiop:getenv "MODE"))"#, "*it*");
    let p = with_image(&[mode]);
    for value in ["a", "b", "c", "d"] {
        start(&p.with("MODE", value));
        (cores(&p).iter()).for_each(|core| make_old(&core.with_extension("image")));
    }
    assert_eq!(cores(&p).len(), 3);
    let size = p.qlot("cache size --json").json();
    assert!(size["image_bytes"].as_u64().unwrap() > 30_000_000);
    make_old(cores(&p)[0].parent().unwrap());
    start(&p.installed_checkout("other"));
    assert_eq!(cores(&p).len(), 1);
    make_old(cores(&p)[0].parent().unwrap());
    p.qlot("cache prune");
    assert_eq!(cores(&p), [] as [PathBuf; 0]);
}

#[test]
fn an_image_and_a_plain_load_use_the_same_compiled_files() {
    // Making an image watches this function, which must not count as a change to it.
    let names_a_watched_function =
        r#"(defmacro here (&optional host) (if host (sb-bsd-sockets:get-host-by-name host) 1))"#;
    let p = with_image(&[logged(
        "lib",
        &["sb-bsd-sockets"],
        names_a_watched_function,
        "(here)",
    )]);
    let plain = p.with("QLOT_IMAGE", "0");
    assert_eq!(plain.value_of("lib", &[]), "1");
    p.take_compiled();
    let born = birth(&p);
    assert_eq!(plain.value_of("lib", &[]), "1");
    assert_eq!(p.take_compiled(), NOTHING);
    assert_eq!(birth(&p), born);
}

#[test]
fn an_image_is_made_in_a_folder_whose_name_looks_like_a_pattern() {
    let p = with_image(&[]).installed_checkout("app [old]?*");
    assert_eq!(birth(&p), birth(&p));
}

#[test]
fn pruning_removes_the_images_of_a_checkout_that_is_gone() {
    let p = with_image(&[]);
    let job = p.installed_checkout("job");
    let born = birth(&p);
    start(&job);
    assert_eq!(cores(&p).len(), 2);
    p.remove(&job.dir);
    p.qlot("cache prune");
    assert_eq!((cores(&p).len(), birth(&p)), (1, born));
}

#[test]
fn a_library_that_is_loaded_at_each_start_is_not_compiled_for_meeting_later_ones() {
    let base = "(defvar *mode* :plain) (defmacro here () *mode*)";
    let p = with_image(&[
        logged("base", &[], base, "1"),
        logged(
            "page",
            &["base"],
            "(defvar *at* (get-universal-time))",
            "(base:here)",
        ),
        logged("plugin", &["base"], "(setf base:*mode* :fancy)", "1"),
    ]);
    let plain = p.with("QLOT_IMAGE", "0");
    assert_eq!(plain.value_of("page", &[]), "PLAIN");
    p.take_compiled();
    start(&p).says(&["1 more at each start: they must come after `page`"]);
    for p in [&p, &plain, &p] {
        assert_eq!(p.value_of("page", &[]), "PLAIN");
    }
    assert_eq!((p.take_compiled(), birth(&p)), (Vec::new(), birth(&p)));
}

#[test]
fn an_image_that_is_no_quicker_than_a_plain_load_is_not_used() {
    let slow_in_an_image = r#"(defvar *at* (get-universal-time))
        (unless (equal (pathname-name sb-ext:*core-pathname*) "sbcl")
          (loop with end = (+ (get-internal-run-time) (* 3 internal-time-units-per-second))
                while (< (get-internal-run-time) end)))"#;
    let p = with_image(&[logged("slow", &[], slow_in_an_image, "1")]);
    start(&p).says(&["Making", "without an image, since one would be no quicker"]);
    start(&p).is_silent_on("Making");
    assert_eq!(p.eval(&["(find-package :marker)"]), "NIL");
    assert_eq!(cores(&p), [] as [PathBuf; 0]);
}
