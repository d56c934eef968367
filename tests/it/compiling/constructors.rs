//! While a library is loaded, CLOS compiles a constructor only when that runs for the second time.

use super::{logged, using};

const CLASSES: &str = "
(defvar *defaults* 0)
(defclass once () ((a :initarg :a :reader a) (b :initarg :b :reader b) (c :initarg :c :reader c))
  (:default-initargs :c (incf *defaults*)))
(defclass often (once) ())
(defmethod initialize-instance :after ((it often) &key twice) (when twice (setf (slot-value it 'a) (* 2 (a it)))))
(locally (declare (optimize (safety 3)))
  (defclass typed () ((a :initarg :a :type integer :reader a))))
(defun slots (it) (list (a it) (b it) (c it)))
(defun make-once (a) (make-instance 'once :b :constant :a a))
(defun make-often (a) (make-instance 'often :a a :twice t :b '(quoted) :a 0))
(defun make-wrongly (a) (make-instance 'once :a a :unknown 1))
(defun make-typed (a) (declare (optimize (safety 3))) (make-instance 'typed :a a))
(defparameter *seen*
  (list (slots (make-once 1))
        (mapcar #'slots (mapcar #'make-often '(1 2 3)))
        (handler-case (make-wrongly 1) (program-error () :unknown))
        (handler-case (make-typed :one) (type-error () :mistyped))))";

#[test]
fn instances_that_a_library_makes_as_it_loads_are_as_under_asdf_alone() {
    let p = using(&[logged("lib", &[], CLASSES, "*seen*")]);
    let seen = [
        "(asdf:load-system :app)",
        "(write-to-string (lib:value) :pretty nil :escape nil)",
    ];
    let expected =
        "((1 CONSTANT 1) ((2 (QUOTED) 2) (4 (QUOTED) 3) (6 (QUOTED) 4)) UNKNOWN MISTYPED)";
    for p in [&p, &p, &p.with("QLOT_COMPILE", "off")] {
        assert_eq!(p.eval(&seen), expected);
    }
}

#[test]
fn a_constructor_is_compiled_at_its_second_run_or_at_its_first_after_the_load() {
    let p = using(&[logged("lib", &[], CLASSES, "1")]);
    p.qlot("compile");
    let note_compiled = "(sb-int:encapsulate 'sb-pcl::constructor-function-form 'test
                           (lambda (original constructor &rest more)
                             (pushnew (string (class-name (sb-pcl::ctor-class constructor))) *compiled* :test 'equal)
                             (apply original constructor more)))";
    let ours =
        r#"(remove-if-not (lambda (it) (member it *compiled* :test 'equal)) '("ONCE" "OFTEN"))"#;
    let seen = p.eval(&[
        "(defvar *compiled* '())",
        note_compiled,
        "(asdf:load-system :app)",
        &format!("(list {ours} (and (lib::make-once 1) {ours}))"),
    ]);
    assert_eq!(seen, "((OFTEN) (ONCE OFTEN))");
}
