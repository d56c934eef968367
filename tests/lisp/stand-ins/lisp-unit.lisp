;;;; As much of lisp-unit's interface as qlot's adapter and ../suites/ use.

(defpackage #:lisp-unit (:use #:cl) (:export #:define-test #:assert-true #:run-tests))
(in-package #:lisp-unit)

(defstruct (result (:conc-name nil)) (pass 0) fail exerr)
(defstruct (test-results-db (:conc-name nil)) (database (make-hash-table)) missing-tests)
(define-condition test-run-complete () ((results :initarg :results :reader results)))

(defvar *result*)

(defmacro define-test (name &body body)
  `(setf (get ',name 'test) (lambda () ,@body)))

(defmacro assert-true (form)
  `(if ,form (incf (pass *result*)) (push ',form (fail *result*))))

(defun record-result (name code results)
  (let ((*result* (setf (gethash name (database results)) (make-result))))
    (handler-case (funcall code)
      (error (condition) (setf (exerr *result*) condition)))))

(defun run-tests (names package)
  (declare (ignore package))
  (let ((results (make-test-results-db)))
    (dolist (name names results)
      (record-result name (get name 'test) results))))
