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

(defun run-tests (&key suite)
  (loop with result = (make-test-result)
        for (name . body) in (get suite 'tests)
        do (push (list suite name '()) (tests-run result))
           (handler-case (when (catch 'failed (funcall body) nil)
                           (push (problem suite name) (failures result)))
             (error () (push (problem suite name) (errors result))))
        finally (return result)))
