;;;; As much of LIFT's interface as qlot's adapter and ../suites/ use.

(defpackage #:lift (:use #:cl) (:export #:deftestsuite #:addtest #:ensure #:run-tests))
(in-package #:lift)

(defstruct (test-result (:conc-name nil)) tests-run failures errors expected-failures)
(defstruct (testsuite-problem-mixin (:conc-name nil) (:constructor problem (testsuite test-method)))
  testsuite test-method)

(defmacro deftestsuite (name parents slots)
  `(defclass ,name ,parents ,slots))

(defmacro addtest ((suite) name &body body)
  `(push (cons ',name (lambda () ,@body)) (get ',suite 'tests)))

(defmacro ensure (form)
  `(unless ,form (throw 'failed t)))

(defun run-test-internal (suite name result)
  (push (list suite name '()) (tests-run result))
  (handler-case (when (catch 'failed (funcall (cdr (assoc name (get suite 'tests)))) nil)
                  (push (problem suite name) (failures result)))
    (error () (push (problem suite name) (errors result)))))

(defun run-tests (&key suite)
  (loop with result = (make-test-result)
        for (name) in (get suite 'tests)
        do (run-test-internal suite name result)
        finally (return result)))
