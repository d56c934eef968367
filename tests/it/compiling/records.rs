//! A compiled file is checked against its record whenever it is loaded, and is made again if it does not fit.

use super::{NOTHING, logged, pair, using};
use crate::support::{Library, Project, files_below};

const NO_SSL: &str = "(pushnew :no-ssl *features*)";

fn server() -> Library {
    logged(
        "server",
        &[],
        "(defmacro here () #+no-ssl :plain #-no-ssl :secure)",
        "(here)",
    )
}

fn base(mode: &str) -> Library {
    logged(
        "base",
        &[],
        &format!("(defvar *mode* {mode}) (defmacro here () *mode*)"),
        "1",
    )
}

fn top() -> Library {
    logged("top", &["base"], "", "(base:here)")
}

#[test]
fn files_from_qlot_compile_follow_the_lisp_that_loads_them_and_so_does_the_projects_own_code() {
    let p = using(&[server(), logged("apart", &[], "", "1")]);
    p.write(
        "app.asd",
        r#"(defsystem "app" :depends-on ("server" "apart") :components ((:file "app")))"#,
    );
    p.write("app.lisp", "(defun cl-user::mode () (server:here))");
    p.qlot("compile");
    let modes = |p: &Project, lisp: &[&str], first: &str| {
        p.eval_with(
            lisp,
            &[
                first,
                "(asdf:load-system :app)",
                "(list (server:value) (cl-user::mode))",
            ],
        )
    };
    assert_eq!(modes(&p, Project::LOADER, "t"), "(SECURE SECURE)");
    p.take_compiled();
    assert_eq!(modes(&p, Project::LOADER, NO_SSL), "(PLAIN PLAIN)");
    assert_eq!(p.take_compiled(), ["server"]);
    assert_eq!(modes(&p, Project::LOADER, "t"), "(SECURE SECURE)");
    assert_eq!(p.take_compiled(), NOTHING);
    let without_qlot = p.with("QLOT_EXECUTABLE", p.path("app.asd"));
    for _ in 0..2 {
        assert_eq!(
            modes(&without_qlot, Project::WITHOUT_EXEC, NO_SSL),
            "(PLAIN PLAIN)"
        );
    }
    assert_eq!(p.take_compiled(), ["server"]);
}

#[test]
fn a_library_that_sets_an_option_counts_as_a_dependency_and_the_result_is_shared() {
    let setter = logged("modern", &["base"], "(setf base:*mode* :html5)", "1");
    let p = using(&[base(":xml"), setter, top()]);
    p.qlot("compile")
        .says(&["Dirty top: `base::*mode*` is different in this Lisp"])
        .is_silent_on("Not shared");
    assert_eq!(p.value_of("top", &[]), "HTML5");
    p.take_compiled();
    let without = p.checkout("without");
    without.needs(&[base(":xml"), top()]);
    assert_eq!(without.value_of("top", &[]), "XML");
    assert_eq!(p.installed_checkout("second").value_of("top", &[]), "HTML5");
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn a_library_that_changes_nothing_that_is_read_costs_no_compiling() {
    let base = logged(
        "base",
        &[],
        "(defvar *handlers* '()) (defgeneric show (it)) (defmacro here () '(if t 1 (show 1)))",
        "1",
    );
    let plugin = logged(
        "plugin",
        &["base"],
        "(push 1 base::*handlers*) (defmethod base::show (it) it)",
        "1",
    );
    let p = using(&[base, plugin, top()]);
    assert_eq!(p.value_of("top", &[]), "1");
    assert_eq!(p.take_compiled(), ["base", "plugin", "top"]);
}

#[test]
fn generated_names_stay_apart_also_from_the_projects_own() {
    let makers = [
        r#"(gentemp "X" :base)"#,
        r#"(intern (format nil "N~D" (incf *mode*)) :base)"#,
        r#"(intern (format nil "R~D" (random 1000000000)) :base)"#,
    ];
    let definitions: String = makers
        .iter()
        .map(|maker| format!("(let ((name {maker})) `(progn (defun ,name () ,text) ',name))"))
        .collect();
    let base = format!(
        "(defvar *mode* 0) (defmacro here (text) `(mapcar 'funcall (list ,@(list {definitions}))))"
    );
    let user = |name| {
        logged(
            name,
            &["base"],
            &format!("(defun again () (base:here :{name}))"),
            "(again)",
        )
    };
    let p = using(&[logged("base", &[], &base, "1"), user("left"), user("right")]);
    let names = "(let ((count 0)) (do-symbols (symbol :base count) (when (and (fboundp symbol) (eq (symbol-package symbol) (find-package :base)) (digit-char-p (char (reverse (string symbol)) 0))) (incf count))))";
    for p in [p.clone(), p.installed_checkout("second"), p.clone()] {
        let forms = [
            "(asdf:load-system :app)",
            "(list (left:value) (right:value) (eval '(base:here :own)))",
            names,
        ];
        assert_eq!(p.eval(&forms), "9");
    }
}

#[test]
fn what_compiling_has_changed_in_the_users_lisp_is_there_at_a_later_load() {
    let base =
        "(defvar *mode* 0) (defvar *count* 0) (defmacro here () `'(,(incf *count*) ,*mode*))";
    let pushing = "(eval-when (:compile-toplevel) (push :left *features*))";
    let p = using(&[
        logged("base", &[], base, "1"),
        logged("left", &["base"], pushing, "(base:here)"),
        logged(
            "right",
            &["base"],
            "",
            "(list (base:here) #+(and later left) :later)",
        ),
    ]);
    let first = ["(asdf:load-system :base)", "(setf base:*mode* 7)"];
    assert_eq!(p.value_of("right", &first), "((2 7))");
    p.take_compiled();
    let later = [&["(push :later *features*)"], &first[..]].concat();
    assert_eq!(p.value_of("right", &later), "((2 7) LATER)");
    assert!(!p.take_compiled().contains(&"left".to_owned()));
}

#[test]
fn a_keywords_property_counts_as_it_was_before_the_file_changed_it() {
    let base = "(defvar *mode* 0) (defmacro here () `'(,(incf (get :count '*mode* 0)) ,*mode*))";
    let p = using(&[logged("base", &[], base, "1"), top()]);
    let first = ["(asdf:load-system :base)", "(setf base:*mode* 7)"];
    assert_eq!(p.value_of("top", &first), "(1 7)");
    let counted = [&first[..], &["(setf (get :count 'base:*mode*) 1)"]].concat();
    assert_eq!(p.value_of("top", &counted), "(2 7)");
    p.take_compiled();
    assert_eq!(p.value_of("top", &counted), "(2 7)");
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn what_a_dependency_reads_as_it_loads_and_any_way_to_the_environment_count() {
    let from_file = r#"(uiop:read-file-form (merge-pathnames ".baserc" (user-homedir-pathname)))"#;
    let posix = logged(
        "posix",
        &["sb-posix"],
        "",
        r#"#.(sb-posix:getenv "FLAVOUR")"#,
    );
    let whole =
        r#"#.(subseq (find "FLAVOUR=" (sb-ext:posix-environ) :test 'uiop:string-prefix-p) 8)"#;
    let probe = r#"#.(and (probe-file (merge-pathnames "green" (user-homedir-pathname))) :there)"#;
    let p = using(&[
        base(from_file),
        top(),
        posix,
        logged("whole", &[], "", whole),
        logged("probe", &[], "", probe),
    ]);
    let all = [
        "(asdf:load-system :app)",
        "(list (top:value) (posix:value) (whole:value) (probe:value))",
    ];
    p.write("../home/.baserc", ":red");
    p.with("FLAVOUR", "red").qlot("compile");
    p.write("../home/.baserc", ":green");
    p.write("../home/green", "");
    for p in [p.installed_checkout("second"), p] {
        assert_eq!(
            p.with("FLAVOUR", "green").eval(&all),
            "(GREEN green green THERE)"
        );
    }
}

#[test]
fn a_librarys_own_path_and_a_number_like_its_date_are_left_as_they_are() {
    let own = "(defmacro own () (namestring *compile-file-truename*))";
    let p = using(&[
        logged("length", &[], own, "(length (own))"),
        logged("date", &[], "", "'(2208988800)"),
    ]);
    let file = std::fs::File::options()
        .write(true)
        .open(p.release("date").join("main.lisp"));
    file.unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    for p in [p.clone(), p.installed_checkout("a-much-longer-name")] {
        let length = p.release("length").join("main.lisp").as_os_str().len();
        let values = p.eval(&[
            "(asdf:load-system :app)",
            "(cons (length:value) (date:value))",
        ]);
        assert_eq!(values, format!("({length} 2208988800)"));
    }
}

#[test]
fn the_processors_extensions_and_a_method_around_compiling_count_and_a_build_date_does_not() {
    let value = "(list #.(and (member :popcnt sb-c:*backend-subfeatures*) t) #.(sb-c::policy sb-c::*policy* debug))";
    let p = using(&[logged("lib", &[], "", value)]);
    assert_eq!(
        p.with("SOURCE_DATE_EPOCH", "1700000000")
            .value_of("lib", &["(setf sb-c:*backend-subfeatures* nil)"]),
        "(NIL 1)"
    );
    p.take_compiled();
    let second = p
        .installed_checkout("second")
        .with("SOURCE_DATE_EPOCH", "1800000000");
    assert_eq!(
        second.value_of("lib", &["(setf sb-c:*backend-subfeatures* nil)"]),
        "(NIL 1)"
    );
    assert_eq!(p.take_compiled(), NOTHING);
    assert_eq!(
        second.value_of("lib", &["(setf sb-c:*backend-subfeatures* (list :popcnt))"]),
        "(T 1)"
    );
    let around = "(defmethod asdf:perform :around ((o asdf:compile-op) (c asdf:cl-source-file))
                    (with-compilation-unit (:policy '(optimize (debug 3))) (call-next-method)))";
    assert_eq!(
        p.value_of("lib", &["(setf sb-c:*backend-subfeatures* nil)", around]),
        "(NIL 3)"
    );
}

#[test]
fn the_loaders_parts_are_not_compiled_under_the_users_policy() {
    let p = using(&pair("1"));
    p.remove(p.home.join(".cache/common-lisp"));
    let report = format!("(sb-cover:report \"{}/\")", p.path("report").display());
    let coverage = "(declaim (optimize sb-cover:store-coverage-data))";
    p.eval(&[
        "(require :sb-cover)",
        coverage,
        "(asdf:load-system :app)",
        &report,
    ]);
    let index = p.read("report/cover-index.html");
    assert!(
        index.contains("main.lisp") && !index.contains("/loader/"),
        "{index}"
    );
}

#[test]
fn a_file_that_was_made_again_is_not_loaded_a_second_time_by_the_next_plan() {
    let counting = "(defvar *loads* 0) (incf *loads*)";
    for form in ["(progn *mode* 1)", "*mode*"] {
        let macros = format!("(defvar *mode* 0) (defmacro here () (eval '{form}))");
        let p = using(&[
            logged("base", &[], &macros, "1"),
            logged("top", &["base"], counting, "(list (base:here) *loads*)"),
        ]);
        p.qlot("compile");
        // ASDF's time stamps count whole seconds.
        let first = [
            "(asdf:load-system :base)",
            "(setf base:*mode* 1)",
            "(sleep 1.1)",
            "(asdf:load-system :top)",
        ];
        assert_eq!(p.value_of("top", &first), "(1 1)", "{form}");
    }
}

#[test]
fn what_only_compiling_does_is_there_for_the_next_library_and_the_next_load() {
    let setter = "(eval-when (:compile-toplevel) (defmethod base::choose ((key symbol)) :set))";
    let base = logged(
        "base",
        &[],
        "(defgeneric choose (key) (:method (key) :unset)) (defmacro here () (choose :key))",
        "1",
    );
    let p = using(&[base, logged("setter", &["base"], setter, "1"), top()]);
    assert_eq!(p.value_of("top", &[]), "SET");
    p.take_compiled();
    assert_eq!(p.value_of("top", &[]), "SET");
    assert_eq!(p.take_compiled(), NOTHING);
}

#[test]
fn the_files_are_the_same_whatever_the_number_of_workers() {
    let library = |name: &str, needs: &[&str]| {
        logged(
            name,
            needs,
            &format!("(defun {name}-f (x) (list :shared (intern \"ALSO\" :keyword) x))"),
            "'(:also #.(gensym))",
        )
    };
    let p = using(&[
        library("a", &[]),
        library("b", &["a"]),
        library("c", &["a"]),
        library("d", &["b", "c"]),
        library("e", &[]),
    ]);
    let blobs = ["1", "3"].map(|jobs| {
        let cache = p.dir.with_file_name(format!("cache-{jobs}"));
        let checkout = p
            .with("QLOT_CACHE_DIRECTORY", &cache)
            .installed_checkout(&format!("with-{jobs}"));
        checkout.qlot(&format!("compile --jobs {jobs}"));
        let bodies = files_below(&cache.join("v1/compiled")).into_values();
        bodies.collect::<std::collections::BTreeSet<_>>()
    });
    assert_eq!(blobs[0].len(), 10);
    assert!(blobs[0] == blobs[1]);
}

#[test]
fn files_that_have_no_record_are_not_trusted_and_asdf_alone_takes_none_that_have_one() {
    let p = using(&[server()]);
    let plain = [
        "(require :asdf)",
        NO_SSL,
        "(asdf:load-system :app)",
        "(server:value)",
    ];
    assert_eq!(p.eval_with(Project::PLAIN_ASDF, &plain), "PLAIN");
    assert_eq!(p.value_of("server", &[]), "SECURE");
    assert_eq!(
        p.with("QLOT_COMPILE", "off").value_of("server", &[NO_SSL]),
        "PLAIN"
    );

    // As the store of a version that kept no records.
    p.remove(".qlot/loader/inputs.lisp");
    p.write(".qlot/setup.lisp", "(error \"An earlier loader.\")");
    assert_eq!(
        p.eval_with(Project::PLAIN_ASDF, &[plain[0], plain[2], plain[3]]),
        "SECURE"
    );
}

#[test]
fn a_record_from_another_version_is_not_trusted() {
    let p = using(&[server()]);
    assert_eq!(p.value_of("server", &[NO_SSL]), "PLAIN");
    let output = p.home.join(".cache/common-lisp");
    let mut records = files_below(&output);
    records.retain(|path, _| path.ends_with("main.qlot"));
    assert_eq!(records.len(), 1);
    for (path, record) in records {
        // As from a version that did not notice this feature.
        let older = String::from_utf8(record)
            .unwrap()
            .replace(":VERSION \"", ":VERSION \"older ")
            .replace(" NO-SSL ", " ")
            .replace(" \":no-ssl\"", "");
        p.write(output.join(path), older);
    }
    assert_eq!(p.value_of("server", &[]), "SECURE");
}

#[test]
fn verifying_names_a_file_that_is_not_what_asdf_makes() {
    let p = using(&[server(), logged("forged", &[], "", "\"genuine\"")]);
    p.qlot("compile --verify")
        .says(&["Verified against ASDF alone"]);
    let output = p.home.join(".cache/common-lisp");
    for (path, mut bytes) in files_below(&output) {
        if let Some(at) = bytes.windows(7).position(|window| window == b"genuine") {
            bytes[at] = b'G';
            let record = output.join(&path).with_extension("qlot");
            let text = p.read(&record);
            p.write(output.join(path), bytes);
            p.write(record, text);
        }
    }
    let failure = p.refuses(
        "compile --verify",
        &["Differs forged: `", "main.lisp`", "1 file differently"],
    );
    failure.is_silent_on("server");
}

#[test]
fn verifying_knows_a_file_again_after_asdf_has_read_its_definition_anew() {
    let p = using(&[
        logged("named", &[], "", "'#.(gensym)"),
        logged("forgetter", &[], "(asdf:clear-system :named)", "1"),
    ]);
    p.qlot("compile --verify")
        .says(&["1 the same program in other bytes"]);
}

#[test]
fn an_option_or_a_siblings_type_that_the_sources_show_costs_no_second_compiling() {
    let setter = logged("modern", &["base"], "(setf base:*mode* :html5)", "1");
    let definitions = r#"(defsystem "shapes/square" :components ((:file "square")))
                         (defsystem "shapes/user" :components ((:file "main")))
                         (defsystem "shapes" :depends-on ("shapes/square" "shapes/user"))"#;
    let shapes = logged("shapes", &[], "", "(typep 1 'cl-user::square)")
        .file("shapes.asd", definitions)
        .file("square.lisp", "(defclass cl-user::square () ())");
    let reader = logged("reader", &["base"], "", "#.base:*mode*");
    let p = using(&[base(":xml"), setter, reader, shapes]);
    assert_eq!(p.value_of("reader", &[]), "HTML5");
    assert_eq!(p.take_compiled(), ["base", "modern", "reader", "shapes"]);
}

#[test]
fn a_library_with_a_method_around_compiling_costs_the_later_ones_no_second_compiling() {
    let around = "(defvar *mode* 'single-float) (defun choose (mode) (setf *mode* mode))
                  (defmethod asdf:perform :around ((o asdf:compile-op) (c asdf:cl-source-file))
                    (let ((*read-default-float-format* *mode*)) (call-next-method)))";
    let p = using(&[
        logged("around", &[], around, "1"),
        logged(
            "chooser",
            &["around"],
            "(around::choose 'double-float)",
            "1",
        ),
        logged("later", &[], "", "(type-of 1.0)"),
    ]);
    assert_eq!(p.value_of("later", &[]), "DOUBLE-FLOAT");
    assert_eq!(p.take_compiled(), ["around", "chooser", "later"]);
}

#[test]
fn each_compilation_has_its_reason() {
    let p = using(&[base("1"), top(), server()]);
    p.qlot("compile")
        .says(&["Dirty base, top, server: it is not in the cache"]);
    let edited = p.installed_checkout("edited");
    let file = edited.release("base").join("main.lisp");
    edited.write(&file, edited.read(&file) + "(defun more ())");
    let lisp = format!("sbcl --eval '{NO_SSL}'");
    let report = edited.with("QLOT_LISP", lisp).qlot("compile --json");
    report.says(&[
        "Dirty base: its files have changed",
        "Dirty top: `base`, which it needs, has changed",
        "Dirty server: the feature `:no-ssl` has changed",
    ]);
    assert_eq!(
        report.json()["compiled"][0]["reason"],
        "its files have changed"
    );
}
