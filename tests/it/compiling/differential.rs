//! Random graphs of libraries that set and read each other's options, after a random history, against ASDF alone.
//!
//! `QLOT_TEST_SEEDS=0..2000` tries more of them, and each holder with every reader.

use fastrand::Rng;

use super::using;
use crate::support::{Library, Project};

/// Graphs share a project, since starting Lisps costs more than compiling them.
const GRAPHS_IN_A_PROJECT: u64 = 8;
/// Of the readers, for each holder in a quick run.
const READERS_OF_EACH: usize = 2;

/// A way to hold an option. `@` stands for the holder's package, and `VALUE` for a number.
struct Holder {
    definition: &'static str,
    reading: &'static str,
    setting: &'static str,
    /// Whether a library may set it while it is compiled, and not when it is loaded.
    is_data: bool,
}

const fn data(definition: &'static str, reading: &'static str, setting: &'static str) -> Holder {
    Holder {
        definition,
        reading,
        setting,
        is_data: true,
    }
}

const fn code(definition: &'static str, reading: &'static str, setting: &'static str) -> Holder {
    Holder {
        definition,
        reading,
        setting,
        is_data: false,
    }
}

#[rustfmt::skip]
const HOLDERS: &[Holder] = &[
    data("(defvar *mode* 0)", "@::*mode*", "(setf @::*mode* VALUE)"),
    data("(defvar *mode* 0)", r#"(symbol-value (find-symbol "*MODE*" :@))"#, "(setf @::*mode* VALUE)"),
    data("(defvar *table* (make-hash-table))", "(gethash :mode @::*table* 0)", "(setf (gethash :mode @::*table*) VALUE)"),
    data("(defvar *stack* (list 0))", "(first @::*stack*)", "(push VALUE @::*stack*)"),
    data("(defvar *cells* (vector 0 0))", "(aref @::*cells* 1)", "(setf (aref @::*cells* 1) VALUE)"),
    data("", "(get '@::option :mode 0)", "(setf (get '@::option :mode) VALUE)"),
    data("", "(get :option '@::mode 0)", "(setf (get :option '@::mode) VALUE)"),
    data("(let ((mode 0)) (defun mode (&optional new) (setf mode (or new mode))))", "(@::mode)", "(@::mode VALUE)"),
    data("(defun cell () (load-time-value (list 0)))", "(first (@::cell))", "(setf (first (@::cell)) VALUE)"),
    data("(defstruct box (mode 0)) (defvar *box* (make-box))", "(@::box-mode @::*box*)", "(setf (@::box-mode @::*box*) VALUE)"),
    data("(defclass box () ((mode :initform 0 :accessor mode))) (defvar *box* (make-instance 'box))", "(@::mode @::*box*)", "(setf (@::mode @::*box*) VALUE)"),
    data("", "(if (member :@-is-on *features*) 1 0)", "(pushnew :@-is-on *features*)"),
    data("", r#"(if (find "@-is-set" *features* :test #'string-equal) 1 0)"#, "(pushnew :@-is-set *features*)"),
    code("(defclass box () ((mode :initform 0 :allocation :class)))", "(slot-value (make-instance '@::box) '@::mode)", "(setf (slot-value (make-instance '@::box) '@::mode) VALUE)"),
    code("(defclass base () ((mode :initform 0 :allocation :class :accessor mode))) (defclass box (base) ())", "(@::mode (make-instance '@::box))", "(setf (@::mode (make-instance '@::base)) VALUE)"),
    code("(define-condition box () ((mode :initform 0 :allocation :class :accessor mode)))", "(@::mode (make-condition '@::box))", "(setf (@::mode (make-condition '@::box)) VALUE)"),
    code("(define-condition box () ((mode :initform 0 :accessor mode))) (defvar *box* (make-condition 'box))", "(@::mode @::*box*)", "(setf (@::mode @::*box*) VALUE)"),
    code("(defclass box () ((mode :initform 0 :allocation :class))) (make-instance 'box)", "(slot-value (sb-mop:class-prototype (find-class '@::box)) '@::mode)", "(setf (slot-value (make-instance '@::box) '@::mode) VALUE)"),
    code("(defclass box () ((mode :initform 0 :allocation :class)))", "(slot-value (apply #'make-instance '@::box (copy-list '(:allow-other-keys t))) '@::mode)", "(setf (slot-value (make-instance '@::box) '@::mode) VALUE)"),
    code("(defclass box () ())", "(or (ignore-errors (slot-value (make-instance '@::box) '@::mode)) 0)", "(defmethod slot-missing (class (box @::box) name operation &optional value) value VALUE)"),
    code("(defvar *holder* (gensym)) (set *holder* 0)", "(symbol-value @::*holder*)", "(set @::*holder* VALUE)"),
    code("(defvar *holder* (gensym))", "(get @::*holder* :mode 0)", "(setf (get @::*holder* :mode) VALUE)"),
    code("(defvar *cell* (list 0)) (defvar *weak* (sb-ext:make-weak-pointer *cell*))", "(first (sb-ext:weak-pointer-value @::*weak*))", "(setf (first @::*cell*) VALUE)"),
    data("(sb-ext:defglobal **mode** 0)", "@::**mode**", "(setf @::**mode** VALUE)"),
    code("(defvar *bytes* (make-array 1 :element-type '(unsigned-byte 8) :initial-element 0))", "(aref @::*bytes* 0)", "(setf (aref @::*bytes* 0) VALUE)"),
    code("(defvar *cells* (make-array 100 :fill-pointer 0))", "(length @::*cells*)", "(setf (fill-pointer @::*cells*) VALUE)"),
    code("(deftype mode () '(eql 0))", "(if (typep 0 (first '(@::mode))) 0 1)", "(deftype @::mode () '(eql VALUE))"),
    code("(define-symbol-macro mode 0)", "(macroexpand-1 '@::mode)", "(define-symbol-macro @::mode VALUE)"),
    code("(defvar *syntax* (copy-readtable nil))", "(if (get-macro-character #\\! @::*syntax*) 1 0)", "(set-macro-character #\\! (constantly VALUE) nil @::*syntax*)"),
    code("", r#"(if (member "@" *modules* :test #'equal) 1 0)"#, r#"(provide "@")"#),
    code("", r#"(length (sb-ext:posix-getenv "@"))"#, r#"(progn (require :sb-posix) (uiop:symbol-call :sb-posix :setenv "@" "VALUE" 1))"#),
    code("(defclass box () ((mode :initform 0)))", "(slot-value (make-instance '@::box) '@::mode)", "(defmethod initialize-instance :after ((box @::box) &key) (setf (slot-value box '@::mode) VALUE))"),
    code("(defclass box () ())", "(length (sb-mop:class-direct-subclasses (find-class '@::box)))", "(defclass @::box-VALUE (@::box) ())"),
    code("(defgeneric choose (key) (:method (key) 0))", "(@::choose :mode)", "(defmethod @::choose ((key symbol)) VALUE)"),
    code("(defgeneric choose (key) (:method (key) 0))", "(funcall (first '(@::choose)) :mode)", "(defmethod @::choose :around (key) VALUE)"),
    code("(declaim (notinline chosen)) (defun chosen () 0)", "(@::chosen)", "(setf (fdefinition '@::chosen) (constantly VALUE))"),
    code("(declaim (notinline inner)) (defun inner () 0) (defun outer () (inner))", "(@::outer)", "(setf (fdefinition '@::inner) (lambda () VALUE))"),
    code("(defvar *hook* (lambda () 0))", "(funcall @::*hook*)", "(setf @::*hook* (lambda () VALUE))"),
    code("(defmacro chosen () 0)", "(macroexpand-1 '(@::chosen))", "(setf (macro-function '@::chosen) (lambda (form env) form env VALUE))"),
    code("", "(if (fboundp '@::extra) 1 0)", "(setf (fdefinition '@::extra) #'list)"),
    code("", "(if (find-package :@-extra) 1 0)", "(or (find-package :@-extra) (make-package :@-extra))"),
    code("(defvar *mode* '#:utf-8)", "(length (symbol-name @::*mode*))", "(setf @::*mode* '#:utf-16)"),
    code("", "(length (documentation '@::mode 'variable))", r#"(setf (documentation '@::mode 'variable) "VALUE")"#),
    code("(defun mode () 0)", "(length (documentation '@::mode 'function))", r#"(setf (documentation '@::mode 'function) "VALUE")"#),
    code("", "(length (documentation (find-package :@) t))", r#"(setf (documentation (find-package :@) t) "VALUE")"#),
    code("", "(length (package-nicknames :@))", "(rename-package :@ :@ '(:@-nick))"),
    code(r#"(setf (logical-pathname-translations "@") '(("**;*.*" "/a/**/*.*")))"#, r#"(length (namestring (translate-logical-pathname "@:b.c")))"#, r#"(setf (logical-pathname-translations "@") '(("**;*.*" "/aVALUE/**/*.*")))"#),
    code("(defstruct box) (defvar *box* (make-box))", "(if (char= (char (prin1-to-string @::*box*) 0) #\\#) 0 1)", "(defmethod print-object ((box @::box) stream) (princ VALUE stream))"),
    code("(defclass box () ((mode :initform 0)))", "(slot-value (make-instance '@::box) '@::mode)", "(defclass @::box () ((@::mode :initform VALUE)))"),
    code("(defclass box () ((mode :initarg :a)))", "(length (sb-mop:slot-definition-initargs (first (sb-mop:class-direct-slots (find-class '@::box)))))", "(defclass @::box () ((@::mode :initarg :a :initarg :b)))"),
    code("", r#"(length (asdf:component-version (asdf:find-system "@")))"#, r#"(setf (asdf:component-version (asdf:find-system "@")) "VALUE")"#),
    code("(declaim (notinline chosen)) (defun chosen () 0)", "(@::chosen)", "(sb-int:encapsulate '@::chosen 'advice (constantly VALUE))"),
    code("", "(if (fboundp :@-mode) (funcall :@-mode) 0)", "(setf (fdefinition :@-mode) (constantly VALUE))"),
    code("", "(if (member :@ sb-ext:*posix-argv*) 1 0)", "(push :@ sb-ext:*posix-argv*)"),
    code("(defvar *table* (make-hash-table))", "(length (string (hash-table-test @::*table*)))", "(setf @::*table* (make-hash-table :test 'equal))"),
    code("(defgeneric choose (key) (:method (key) 0)) (defun relay () (funcall (first (list 'choose)) :mode)) (defvar *relay* 'relay)", "(funcall @::*relay*)", "(defmethod @::choose ((key symbol)) VALUE)"),
    code("(defclass kind (standard-generic-function) ((mode :initform 0)) (:metaclass sb-mop:funcallable-standard-class)) (defgeneric choose () (:generic-function-class kind))", "(slot-value #'@::choose '@::mode)", "(setf (slot-value #'@::choose '@::mode) VALUE)"),
    code("(defvar *all* (make-array 2 :element-type 'fixnum :initial-contents '(0 1))) (defvar *part* (make-array '(1 1) :element-type 'fixnum :displaced-to *all*))", "(aref @::*part* 0 0)", "(setf @::*part* (make-array '(1 1) :element-type 'fixnum :displaced-to @::*all* :displaced-index-offset 1))"),
    code("", r#"(if (asdf:registered-system "@-extra") 1 0)"#, r#"(asdf:register-preloaded-system "@-extra")"#),
    code("", r#"(count "@-extra" (list-all-packages) :key 'package-name :test 'string-equal)"#, "(or (find-package :@-extra) (make-package :@-extra))"),
    code("(defvar *mode* (make-array 1 :element-type 'bit))", "(if (bit-vector-p @::*mode*) 0 1)", "(setf @::*mode* (make-array 1 :element-type '(unsigned-byte 8)))"),
    code("(defvar *problem* (make-condition 'simple-error :format-control \"0\"))", "(length (princ-to-string @::*problem*))", "(setf @::*problem* (make-condition 'simple-error :format-control \"VALUE\"))"),
];

/// Ways to read an option while compiling: what an earlier file defines, and the form.
#[rustfmt::skip]
const READERS: &[(&str, &str)] = &[
    ("", "#.READING"),
    ("", "(macrolet ((here () READING)) (here))"),
    ("", "(@::option)"),
    ("", "(@::option-by-compiler-macro)"),
    ("", "(@::name-a-function)"),
    ("", "#.(eval (read-from-string TEXT))"),
    ("(defvar *NAME* READING)", "#.*NAME*"),
    ("(deftype NAME () (list 'eql READING))", "(loop for n below 200 when (typep n 'NAME) return n)"),
    ("(defsetf NAME () (new) (declare (ignore new)) READING)", "(setf (NAME) nil)"),
    ("(defclass NAME () ()) (defmethod make-load-form ((it NAME) &optional env) env READING)", "'#.(list (make-instance 'NAME))"),
    ("(defun NAME-helper () READING) (defmacro NAME () (funcall (first (list 'NAME-helper))))", "(NAME)"),
    ("(defgeneric NAME-helper (key) (:method (key) READING)) (defmacro NAME () (NAME-helper 1))", "(NAME)"),
    ("(declaim (inline NAME)) (defun NAME () (eval (@::option)))", "(NAME)"),
    ("", "#.(funcall (compile nil (list 'lambda () (read-from-string TEXT))))"),
    ("(define-condition NAME () () (:report (lambda (c s) c (princ READING s))))", "#.(parse-integer (princ-to-string (make-condition 'NAME)))"),
    ("(defstruct NAME (mode READING))", "#.(NAME-mode #S(NAME))"),
    ("(defun NAME-a () READING) (defmacro NAME () `(progn ,(funcall (first (list 'NAME-a))) (and nil (NAME-a)) ,(funcall (first (list 'NAME-a)))))", "(NAME)"),
    ("(define-method-combination NAME () ((all *)) all (list 'quote READING)) (defgeneric NAME () (:method-combination NAME) (:method ()))", "#.(NAME)"),
    ("(defclass NAME (sb-gray:fundamental-character-input-stream) ()) (defmethod sb-gray:stream-read-char ((it NAME)) (code-char READING))", "#.(char-code (read-char (make-instance 'NAME)))"),
];

/// One library's option.
#[derive(Clone)]
struct Setting {
    package: String,
    holder: &'static Holder,
}

impl Setting {
    fn reading(&self) -> String {
        self.holder.reading.replace('@', &self.package)
    }

    fn setting(&self, rng: &mut Rng) -> String {
        let form = self.holder.setting.replace('@', &self.package);
        form.replace("VALUE", &rng.u8(1..100).to_string())
    }

    /// Returns what must be defined first, and a form whose compiled code holds the option.
    fn baked_in(&self, number: usize, (before, form): (&str, &str)) -> (String, String) {
        let reading = self.reading();
        let filled = |text: &str| {
            text.replace("@::", &format!("{}::", self.package))
                .replace("NAME", &format!("baked-{number}"))
                .replace("READING", &reading)
                .replace("TEXT", &format!("{reading:?}"))
        };
        (filled(before), filled(form))
    }
}

struct Graph {
    release: Library,
    systems: Vec<String>,
    /// A system, and a form that the user evaluates once that is loaded.
    by_project: Option<(String, String)>,
    by_script: Option<(String, String)>,
}

impl std::fmt::Display for Graph {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        for content in self.release.files.values() {
            writeln!(f, "{}", String::from_utf8_lossy(content))?;
        }
        write!(
            f,
            "project: {:?}\nscript: {:?}",
            self.by_project, self.by_script
        )
    }
}

fn graph(seed: u64) -> Graph {
    let mut rng = Rng::with_seed(seed);
    let systems: Vec<_> = (0..rng.usize(3..=5))
        .map(|number| format!("g{seed}-{number}"))
        .collect();
    let mut release = Library::default().in_project(&systems[0]);
    let mut options: Vec<Setting> = Vec::new();
    for name in &systems {
        let needs: Vec<_> = options
            .iter()
            .enumerate()
            .filter(|(at, _)| *at == 0 || rng.u8(0..3) == 0)
            .map(|(_, option)| option.clone())
            .collect();
        let own = Setting {
            package: name.clone(),
            holder: &HOLDERS[rng.usize(..HOLDERS.len())],
        };
        let (before, forms) = random_uses(&needs, &mut rng);
        release = with_system(release, &own, &needs, &before, &forms);
        options.push(own);
    }
    let mut by_user = || {
        let option = &options[rng.usize(..2)];
        (rng.u8(0..4) == 0).then(|| (option.package.clone(), option.setting(&mut rng)))
    };
    Graph {
        by_project: by_user(),
        by_script: by_user(),
        release,
        systems,
    }
}

/// One library with the option, which the project sets, and a library above it for each of so many ways to read that.
fn graph_of_readers(number: usize, holder: &'static Holder, readers: usize) -> Graph {
    let option = |place: usize, holder| Setting {
        package: format!("h{number}-{place}"),
        holder,
    };
    let base = [option(0, holder)];
    let release = Library::default().in_project(&base[0].package);
    let mut release = with_system(release, &base[0], &[], "", "");
    let mut systems = vec![base[0].package.clone()];
    for place in 0..readers {
        let way = READERS[(number * readers + place) % READERS.len()];
        let (reader, (before, form)) = (option(place + 1, &HOLDERS[0]), base[0].baked_in(0, way));
        release = with_system(release, &reader, &base, &before, &form);
        systems.push(reader.package);
    }
    let setting = base[0].setting(&mut Rng::with_seed(0));
    Graph {
        release,
        by_project: Some((systems[0].clone(), setting)),
        by_script: None,
        systems,
    }
}

/// Returns the forms that set options or must be defined first, and those whose compiled code holds one.
fn random_uses(needs: &[Setting], rng: &mut Rng) -> (String, String) {
    let (mut first, mut forms) = (String::new(), String::new());
    for (number, need) in needs.iter().enumerate() {
        let situations = match rng.u8(0..8) {
            0 | 1 => ":load-toplevel",
            2 => ":compile-toplevel :load-toplevel",
            3 if need.holder.is_data => ":compile-toplevel",
            _ => "",
        };
        let setting = (!situations.is_empty()).then(|| need.setting(rng));
        let reader = (rng.u8(0..4) > 0).then(|| READERS[rng.usize(..READERS.len())]);
        // Under ASDF alone, a load sees what only compiling has set just once, so no result would be the right one.
        let is_read_by_loading = reader.is_some_and(|(before, _)| before.starts_with("(defvar"));
        if let Some(setting) =
            setting.filter(|_| !(is_read_by_loading && situations == ":compile-toplevel"))
        {
            first += &format!("(eval-when ({situations}) {setting})\n");
        }
        if let Some(reader) = reader {
            let (before, form) = need.baked_in(number, reader);
            first += &before;
            forms += &format!(" {form}");
        }
    }
    (first, forms)
}

/// Adds the system that holds the option `own`, and whose function `value` gives a list of `forms`.
fn with_system(
    release: Library,
    own: &Setting,
    needs: &[Setting],
    before: &str,
    forms: &str,
) -> Library {
    let (name, reading) = (&own.package, own.reading());
    let quoted: String = needs
        .iter()
        .map(|need| format!("{:?} ", need.package))
        .collect();
    let definition = format!(
        r#"(defsystem "{name}" :depends-on ({quoted}) :serial t :components ((:file "{name}-a") (:file "{name}-b")))"#
    );
    let first = format!(
        "(defpackage :{name} (:use :cl)) (in-package :{name})
         {}
         (defvar *names* 0)
         (defmacro option () {reading})
         (defun option-by-compiler-macro () :never)
         (define-compiler-macro option-by-compiler-macro () {reading})
         (defmacro name-a-function () `(list {} ,{reading}))\n{before}",
        own.holder.definition.replace('@', name),
        "',(intern (format nil \"F~D\" (incf *names*)))",
    );
    let second = format!("(in-package :{name}) (defun value () (list {forms}))");
    release
        .file(&format!("{name}.asd"), definition)
        .file(&format!("{name}-a.lisp"), first)
        .file(&format!("{name}-b.lisp"), second)
}

fn application(graphs: &[Graph], has_options: bool) -> String {
    let (mut definitions, mut needs) = (String::new(), String::new());
    for (number, graph) in graphs.iter().enumerate() {
        if let Some((system, form)) = graph.by_project.as_ref().filter(|_| has_options) {
            definitions += &format!(
                "(defsystem \"app/{number}\" :depends-on ({system:?}) :perform (load-op (o c) (eval (read-from-string {form:?}))))\n"
            );
            needs += &format!("\"app/{number}\" ");
        }
        // Another project lacks some of the libraries.
        let systems = graph
            .systems
            .iter()
            .enumerate()
            .filter(|(at, _)| has_options || *at != 1);
        needs.extend(systems.map(|(_, system)| format!("{system:?} ")));
    }
    format!("{definitions}(defsystem \"app\" :depends-on ({needs}))")
}

/// A line for each library, with what it was compiled to.
fn values(p: &Project, lisp: &[&str], graphs: &[Graph]) -> Vec<String> {
    let mut forms = vec!["(require :asdf)".to_owned()];
    for (system, form) in graphs.iter().filter_map(|graph| graph.by_script.as_ref()) {
        forms.extend([format!("(asdf:load-system {system:?})"), form.clone()]);
    }
    let systems = graphs.iter().flat_map(|graph| &graph.systems);
    let calls: String = systems
        .map(|system| format!("(cons '{system} ({system}::value))"))
        .collect();
    forms.extend([
        "(asdf:load-system :app)".to_owned(),
        format!("(format nil \"~{{~A~%~}}\" (list {calls}))"),
    ]);
    let printed = p.eval_with(lisp, &Vec::from_iter(forms.iter().map(String::as_str)));
    printed.lines().map(str::to_owned).collect()
}

/// `history` picks what has filled the cache before.
fn compare(graphs: &[Graph], history: u64) {
    let p = using(&Vec::from_iter(
        graphs.iter().map(|graph| graph.release.clone()),
    ));
    p.write("app.asd", application(graphs, true));
    p.qlot("install");
    let alone = p.with_output_in("alone");
    let expected = values(&alone, Project::PLAIN_ASDF, graphs);
    match history % 5 {
        0 => {}
        1 => drop(values(
            &p.installed_checkout("first"),
            Project::LOADER,
            graphs,
        )),
        2 => {
            let other = p.installed_checkout("other");
            other.write("app.asd", application(graphs, false));
            other.eval(&["(asdf:load-system :app)"]);
        }
        3 => drop(p.qlot("compile")),
        _ => {
            p.write("app.asd", application(graphs, false));
            p.qlot("compile");
            p.write("app.asd", application(graphs, true));
            p.remove(p.cache());
        }
    }
    for load in ["first", "second"] {
        let found = values(&p, Project::LOADER, graphs);
        assert_eq!(found.len(), expected.len());
        let owners = graphs
            .iter()
            .flat_map(|graph| graph.systems.iter().map(move |_| graph));
        let wrong: Vec<_> = (found.iter().zip(&expected).zip(owners))
            .filter(|((found, expected), _)| found != expected)
            .collect();
        if let Some((_, graph)) = wrong.first() {
            let pairs = Vec::from_iter(wrong.iter().map(|(pair, _)| pair));
            panic!(
                "history {history}, {load} load, ours and ASDF's: {pairs:?}\nThe first is from:\n{graph}"
            );
        }
    }
}

#[test]
fn random_libraries_behave_as_if_asdf_alone_had_compiled_them() {
    let wanted = std::env::var("QLOT_TEST_SEEDS").unwrap_or_else(|_| "0..40".to_owned());
    let (first, end) = wanted
        .split_once("..")
        .expect("QLOT_TEST_SEEDS is like 0..2000");
    let end: u64 = end.parse().unwrap();
    for start in (first.parse().unwrap()..end).step_by(GRAPHS_IN_A_PROJECT as usize) {
        let seeds = start..end.min(start + GRAPHS_IN_A_PROJECT);
        compare(
            &Vec::from_iter(seeds.map(graph)),
            start / GRAPHS_IN_A_PROJECT,
        );
    }
}

#[test]
fn each_way_to_hold_an_option_counts_however_it_is_read() {
    let is_long_run = std::env::var_os("QLOT_TEST_SEEDS").is_some();
    let graph = |(number, holder): (usize, &'static Holder)| {
        // These reads are seen only as they happen, or only by what the code calls, so it matters most who runs it.
        let marks = ["find-symbol", "(find-package :@-", "choose", "direct-slots"];
        let is_seen_late = marks.iter().any(|mark| holder.reading.contains(mark));
        let readers = match is_long_run || is_seen_late {
            true => READERS.len(),
            false => READERS_OF_EACH,
        };
        graph_of_readers(number, holder, readers)
    };
    compare(&Vec::from_iter(HOLDERS.iter().enumerate().map(graph)), 0);
}
