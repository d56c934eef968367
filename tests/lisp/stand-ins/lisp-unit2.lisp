;;;; As much of lisp-unit2's interface as qlot's adapter and ../suites/ use.

(defpackage #:lisp-unit2 (:use #:cl) (:export #:define-test #:assert-true #:run-tests))
(in-package #:lisp-unit2)

(defstruct (test (:conc-name nil)) name body)
(defstruct (result (:conc-name nil)) unit-test (status 'empty))
(defstruct (run (:conc-name nil)) results)

(defvar *result*)
(defvar *results*)

(defmacro define-test (name options &body body)
  (declare (ignore options))
  `(setf (get ',name 'test) (make-test :name ',name :body (lambda () ,@body))))

(defmacro assert-true (form)
  `(setf (status *result*) (if (and ,form (not (eq (status *result*) 'failed))) 'passed 'failed)))

(defun %run-test-name (name)
  (let ((*result* (make-result :unit-test (get name 'test))))
    (push *result* *results*)
    (handler-case (funcall (body (unit-test *result*)))
      (error () (setf (status *result*) 'errors)))))

(defun run-tests (&key tests)
  (let ((*results* '()))
    (mapc '%run-test-name tests)
    (make-run :results (coerce (reverse *results*) 'vector))))
