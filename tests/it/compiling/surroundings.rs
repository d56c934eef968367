//! A library changes the packages, the compiler or the Lisp around a later one that does not depend on it.

use super::{NOTHING, logged, using};
use crate::support::{Library, Project};

/// `@` stands for the package of `base`. The later library uses that package, and is compiled after `change`.
struct Case {
    base: &'static str,
    change: &'static str,
    /// Its value is 0 if it was compiled without the change, and 1 with it. `(now FORM)` evaluates while compiling.
    form: &'static str,
}

const fn case(base: &'static str, change: &'static str, form: &'static str) -> Case {
    Case { base, change, form }
}

/// None of these reaches the libraries of another.
#[rustfmt::skip]
const APART: &[Case] = &[
    case("", "(defmacro extra () 1) (export 'extra)", "(or (ignore-errors (extra)) 0)"),
    case("(export 'old)", "(unexport 'old) (defmacro extra () 1) (export 'extra)", "(or (ignore-errors (extra)) 0)"),
    case("(defpackage :@-other (:use)) (defmacro @-other::extra () 1)", "(import '@-other::extra)", "(or (ignore-errors (@::extra)) 0)"),
    case("", r#"(shadow "1-") (setf (macro-function (intern "1-")) (constantly 1))"#, "(@::1- 1)"),
    case("(defpackage :@-a (:nicknames :@-used)) (defpackage :@-b) (defmacro @-a::mode () 0) (defmacro @-b::mode () 1)", "(rename-package :@-a :@-a) (rename-package :@-b :@-b '(:@-used))", "(@-used::mode)"),
    case("(defvar *home* (make-package :@-names :use nil)) (intern \"A\" *home*)", r#"(export (intern "A" *home*) *home*)"#, r#"(now (if (eq (nth-value 1 (find-symbol "A" @::*home*)) :external) 1 0))"#),
    case("(defvar *home* (make-package :@-names :use nil))", r#"(intern "A" *home*)"#, "(now (loop for symbol being the symbols of @::*home* count symbol))"),
    case("(export (defvar *mode* 0))", "(setf *mode* 1)", "(now (do-external-symbols (symbol :@) (return (symbol-value symbol))))"),
    case("", "(use-package :@ :cl-user)", "(now (count (find-package :@) (package-use-list (find-package :cl-user))))"),
    case("(defvar *mode* 0) (setf (asdf:component-property (asdf:find-system \"@\") :option) '*mode*)", "(setf *mode* 1)", r#"(now (symbol-value (asdf:component-property (asdf:find-system "@") :option)))"#),
    case("(push :@-a *features*) (push :@-b *features*)", "(push :@-a *features*)", "(now (position (find-if (lambda (it) (member it '(:@-a :@-b))) *features*) '(:@-b :@-a)))"),
    case("(defvar *size* 0)", "(setf *size* (expt 2 61))", "(now (signum @::*size*))"),
    case(r#"(defvar *kind* (make-pathname :type "0"))"#, r#"(setf *kind* (make-pathname :type "1"))"#, "(now (parse-integer (pathname-type @::*kind*)))"),
    case("(defvar *class* (make-instance 'standard-class))", "(setf *class* (make-instance 'standard-class :direct-slots '((:name a))))", "(now (length (sb-mop:class-direct-slots @::*class*)))"),
    case("(defun key ()) (defvar *notes* (make-hash-table :weakness :key))", "(setf (gethash #'key *notes*) 1)", "(now (gethash #'@::key @::*notes* 0))"),
    case("(defvar *notes* (make-hash-table :weakness :value :test 'equal))", "(setf (gethash '(a) *notes*) 1)", "(now (gethash '(@::a) @::*notes* 0))"),
    case("(defgeneric mode (it))", "(defmethod no-applicable-method ((it (eql #'mode)) &rest all) all 1)", "(now (or (ignore-errors (@::mode 1)) 0))"),
    case("(defclass box () ())", "(defmethod make-instance ((it (eql (find-class 'box))) &key) 1)", "(now (count 1 (list (make-instance (first '(@::box))))))"),
    case("(defclass way () ()) (defvar *usual* (make-instance 'way)) (defvar *way* *usual*)", "(setf *way* (make-instance 'way))", "(now (if (eq @::*way* @::*usual*) 0 1))"),
    case("(defvar *off* (gensym)) (defvar *on* (gensym)) (defvar *mode* *off*)", "(setf *mode* *on*)", "(now (if (eq @::*mode* @::*on*) 1 0))"),
    case("(defvar *mode* 0) (defstruct (box (:print-object (lambda (it out) it (princ *mode* out)))))", "(setf *mode* 1)", "(now (parse-integer (princ-to-string (@::make-box))))"),
    case("(defvar *mode* 0) (defun the-mode () *mode*)", "(setf *mode* 1)", r#"(now (let ((*package* (find-package :@))) (funcall (sb-int:symbolicate "THE-" "MODE"))))"#),
    case("(defvar *rows* (append (make-list 30000) (let ((off (list 0))) (list off (list 1) off))))", "(setf (nth 30002 *rows*) (nth 30001 *rows*))", "(now (first (nth 30002 @::*rows*)))"),
    case("(defclass kind (standard-class) ((mode :initform 0 :accessor mode))) (defmethod sb-mop:validate-superclass ((a kind) (b standard-class)) t) (defclass box () () (:metaclass kind)) (defmacro of (name) `(progn ',name ,(mode (find-class name))))", "(setf (mode (find-class 'box)) 1)", "(@::of @::box)"),
    case("(defclass kind (standard-class) ((mode :initform 0 :accessor mode))) (defmethod sb-mop:validate-superclass ((a kind) (b standard-class)) t) (defclass box () () (:metaclass kind)) (defmacro own () `(progn 'box ,(mode (find-class 'box))))", "(setf (mode (find-class 'box)) 1)", "(@::own)"),
    case("(defvar *mode* 0) (defun mode () *mode*) (defmacro of (name) `(progn ',name ,(funcall name)))", "(setf *mode* 1)", "(@::of @::mode)"),
    case("(defmacro known (name) `(progn ',name ,(if (fboundp name) 1 0)))", "(defun plugin ())", "(@::known @::plugin)"),
    case("(defvar *mode* 0) (defmacro of (names) `(progn ',names ,(symbol-value (first names))))", "(setf *mode* 1)", "(@::of (@::*mode*))"),
    case("(defvar *mode* 0) (defun look (name) (symbol-value name)) (defmacro own () `(progn '*mode* ,(look '*mode*)))", "(setf *mode* 1)", "(@::own)"),
    case("", "(defun plugin ())", r#"(now (length (apropos-list "PLUG" :@ nil)))"#),
    case("", "(defmacro :@-extra () 1)", "(or (ignore-errors (:@-extra)) 0)"),
    case("", "(defclass :@-extra () ())", "(now (if (find-class :@-extra nil) 1 0))"),
    case("(defstruct box (mode 0))", "(defstruct box (mode 1))", "(progn (defstruct (inner (:include @::box))) (@::box-mode (funcall 'make-inner)))"),
    case("(declaim (inline make-box)) (defstruct box (mode 0))", "(defstruct box (mode 1))", "(@::box-mode (@::make-box))"),
    case("(defvar *mode* 0) (eval-when (:compile-toplevel :load-toplevel) (sb-c:defknown mode () t () :overwrite-fndb-silently t)) (sb-c:deftransform mode (() * *) *mode*)", "(setf *mode* 1)", "(@::mode)"),
    case("(defvar *mode* 0) (eval-when (:compile-toplevel :load-toplevel) (sb-c:defknown mode (t) t (sb-c:foldable) :overwrite-fndb-silently t)) (defun mode (it) it *mode*)", "(setf *mode* 1)", "(let ((@::*mode* 9)) (@::mode 2))"),
    case("(defvar *mode* 0) (defun same-p (a b) a b (= *mode* 1)) (sb-ext:define-hash-table-test same-p (lambda (it) it 0)) (defvar *table* (make-hash-table :test 'same-p)) (setf (gethash 1 *table*) 1)", "(setf *mode* 1)", "(now (gethash 2 @::*table* 0))"),
    case("(defclass kind (standard-class) ()) (defmethod sb-mop:validate-superclass ((a kind) (b standard-class)) t) (defclass box () () (:metaclass kind)) (defvar *box* (make-instance 'box))", "(defmethod make-instance ((class kind) &key) 1)", "(now (if (eql (make-instance (class-of @::*box*)) 1) 1 0))"),
    case("(defvar *printer* (copy-pprint-dispatch nil))", "(set-pprint-dispatch '(eql 0) (lambda (out it) it (write-string \"1\" out)) 0 *printer*)", "(now (parse-integer (write-to-string 0 :pretty t :pprint-dispatch @::*printer*)))"),
    case("", r#"(setf (asdf:system-description (asdf:find-system "@")) "a")"#, r#"(now (length (asdf:system-description (asdf:find-system "@"))))"#),
    case("(defvar *mode* 0)", r#"(defmethod asdf:perform-with-restarts :around ((op asdf:compile-op) (file (eql (asdf:find-component "@-user" "main")))) (let ((*mode* 1)) (call-next-method)))"#, "(now @::*mode*)"),
    case("(defvar *mode* 0) (defun with-mode (next) (let ((*mode* 1)) (funcall next)))", r#"(defmethod asdf/component:around-compile-hook ((file (eql (asdf:find-component "@-user" "main")))) 'with-mode)"#, "(now @::*mode*)"),
];

/// Each of these could hide a miss of another.
#[rustfmt::skip]
const FOR_ALL: &[Case] = &[
    case("", r#"(setf *default-pathname-defaults* #p"/usr/")"#, r#"(now (if (equal *default-pathname-defaults* #p"/usr/") 1 0))"#),
    case("", r#"(uiop:chdir "/usr/")"#, r#"(now (if (equal (uiop:getcwd) #p"/usr/") 1 0))"#),
    case("", "(push 'list sb-ext:*exit-hooks*)", "(now (count 'list sb-ext:*exit-hooks*))"),
    case("", "(setf *print-length* 1)", r#"(now (count #\. (princ-to-string (list 1 2)) :end 4))"#),
    case("", "(defmethod print-object ((table hash-table) out) (princ 1 out))", "(now (if (equal (princ-to-string (make-hash-table)) \"1\") 1 0))"),
    case(r##"(set-dispatch-macro-character #\# #\! (constantly 0)) (defvar *text* "#!")"##, r"(set-dispatch-macro-character #\# #\! (constantly 1))", "(now (read-from-string @::*text*))"),
    case("", "(setf (sb-ext:readtable-base-char-preference *readtable*) :both)", r#"(if (typep "a" 'base-string) 1 0)"#),
    case("(defvar *mode* 0)", "(sb-int:encapsulate 'compile-file 'advice (lambda (next &rest arguments) (let ((*mode* 1)) (apply next arguments))))", "(now @::*mode*)"),
    case("", "(sb-ext:without-package-locks (eval '(define-compiler-macro isqrt (number) number 1)))", "(isqrt 0)"),
    case("", "(setf (fdefinition 'uiop:first-char) (constantly 1))", r#"(now (or (uiop:first-char "") 0))"#),
];

/// The base, the library that changes something, and the later one.
fn libraries(number: usize, case: &Case) -> [Library; 3] {
    let base = format!("s{number}");
    let library = |suffix: &str, needs: &[&str], source: &str| {
        let name = format!("{base}{suffix}");
        Library::new(&name, "", needs).file("main.lisp", source.replace('@', &base))
    };
    let definitions = format!("(defpackage :@ (:use :cl)) (in-package :@) {}", case.base);
    let change = format!("(in-package :@) {}", case.change);
    let user = format!(
        "(defpackage :@-user (:use :cl :@)) (in-package :@-user)
         (defmacro now (form) (eval form))
         (defun value () {})",
        case.form
    );
    [
        library("", &[], &definitions),
        library("-changer", &[&base], &change),
        library("-user", &[&base], &user),
    ]
}

/// Loads the libraries with the changes, without them, and with them again.
fn check(cases: &[Case]) {
    let numbered = cases.iter().enumerate();
    let p = using(&Vec::from_iter(
        numbered.flat_map(|(number, case)| libraries(number, case)),
    ));
    let each = |pattern: &str| -> String {
        let filled = (0..cases.len()).map(|number| pattern.replace('@', &format!("s{number}")));
        filled.collect()
    };
    let load_users = format!(r#"(asdf:load-systems {})"#, each(":@-user "));
    let values = format!(r#"(format nil "~@{{~A~}}" {})"#, each("(@-user::value)"));
    let alone = p.with_output_in("alone");
    let load_all = "(asdf:load-system :app)";
    let steps = [
        ("ASDF alone", &alone, Project::PLAIN_ASDF, load_all, "1"),
        ("with", &p, Project::LOADER, load_all, "1"),
        ("without", &p, Project::LOADER, &load_users, "0"),
        ("with again", &p, Project::LOADER, load_all, "1"),
    ];
    for (step, p, lisp, load, value) in steps {
        let found = p.eval_with(lisp, &["(require :asdf)", load, &values]);
        assert_eq!(found.len(), cases.len());
        let wrong = cases
            .iter()
            .zip(found.chars())
            .filter(|(_, found)| found.to_string() != value);
        assert_eq!(
            Vec::from_iter(wrong.map(|(case, _)| case.change)),
            NOTHING,
            "{step}"
        );
    }
}

#[test]
fn a_change_to_a_package_a_definition_or_one_files_compilation_counts() {
    check(APART);
}

#[test]
fn a_change_to_the_printer_the_reader_or_the_lisps_own_functions_counts() {
    FOR_ALL.chunks(1).for_each(check);
}

#[test]
fn a_compilation_that_no_record_can_follow_is_left_to_asdf() {
    let base = "(defvar *mode* 0) (defvar *chance* (sb-ext:seed-random-state 1))
                (defmacro here () (random 1000000000 *chance*))";
    let in_thread = r#"#.(sb-thread:join-thread (sb-thread:make-thread (lambda () (symbol-value (find-symbol "*MODE*" :base)))))"#;
    let p = using(&[
        logged("base", &[], base, "1"),
        logged("left", &["base"], "(setf base:*mode* 1)", "(base:here)"),
        logged("right", &["base"], "", "(base:here)"),
        logged("threaded", &["base"], "", in_thread),
    ]);
    p.qlot("compile").says(&[
        "compiling it draws from a library's random state",
        "Not shared threaded: compiling it starts a thread",
    ]);
    let results = "(list (= (left:value) (right:value)) (threaded:value))";
    assert_eq!(p.eval(&["(asdf:load-system :app)", results]), "(NIL 1)");
}

#[test]
fn an_import_into_cl_user_counts_only_for_a_file_with_code_there() {
    let with_code = "(in-package :cl-user)
                     (defun with-code::mode () (or (ignore-errors (extra)) 0))
                     (in-package :with-code)";
    let p = using(&[
        logged(
            "plain",
            &[],
            "(in-package :cl-user) (defpackage :plain-too) (in-package :plain)",
            "1",
        ),
        logged("with-code", &[], with_code, "(mode)"),
    ]);
    assert_eq!(p.value_of("with-code", &[]), "0");
    p.take_compiled();
    let init = [
        "(defpackage :mine (:use))",
        "(defmacro mine::extra () 1)",
        "(import 'mine::extra)",
    ];
    assert_eq!(p.value_of("with-code", &init), "1");
    assert!(!p.take_compiled().contains(&"plain".to_owned()));
}

#[test]
fn under_a_librarys_macroexpand_hook_no_worker_compiles() {
    let hook = "(defvar *mode* 0)
        (setf *macroexpand-hook* (lambda (expand form env) (if (equal form '(when 1 2)) *mode* (funcall expand form env))))";
    let p = using(&libraries(0, &case(hook, "(setf *mode* 1)", "(when 1 2)")));
    assert_eq!(
        p.eval(&["(asdf:load-system :app)", "(s0-user::value)"]),
        "1"
    );
    let without = p.installed_checkout("without");
    assert_eq!(
        without.eval(&["(asdf:load-system :s0-user)", "(s0-user::value)"]),
        "0"
    );
}
