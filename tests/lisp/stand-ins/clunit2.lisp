;;;; As much of clunit2's interface as qlot's adapter and ../suites/ use.

(defpackage #:clunit (:use #:cl) (:export #:defsuite #:deftest #:assert-true #:run-suite))
(in-package #:clunit)

(defclass report () ((test-reports :initform '())))
(defclass test-report ()
  ((test-name :initarg :name) (passed-p :initform t) (skipped-p :initform nil) (assertion-conditions :initform '())))

(defvar *last-clunit-report* nil)
(defvar *test*)

(defmacro defsuite (name parents)
  `(setf (get ',name 'tests) ',parents))

(defclass test-case () ((name :initarg :name) (body :initarg :body) (dependencies :initform '())))

(defmacro deftest (name (suite) &body body)
  `(push (make-instance 'test-case :name ',name :body (lambda () ,@body)) (get ',suite 'tests)))

(defmacro assert-true (form)
  `(progn (push ',form (slot-value *test* 'assertion-conditions))
          (unless ,form (setf (slot-value *test* 'passed-p) nil))))

(defun execute-test-case (test)
  (let ((*test* (make-instance 'test-report :name (slot-value test 'name))))
    (push *test* (slot-value *last-clunit-report* 'test-reports))
    (handler-case (funcall (slot-value test 'body)) (error () (setf (slot-value *test* 'passed-p) nil)))))

(defun run-suite (suite)
  (setf *last-clunit-report* (make-instance 'report))
  (mapc 'execute-test-case (get suite 'tests))
  *last-clunit-report*)
