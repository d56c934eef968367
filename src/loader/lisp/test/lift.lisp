;;;; LIFT returns a result, which lists the tests that ran and each kind of problem. It does not count checks.

(in-package #:qlot-loader/test)

(defun lift-problems (result readers)
  "The tests that these READERS of RESULT list, each as (SUITE NAME). A suite's own problem has no NAME."
  (declare (type list readers))
  (flet ((test-of (problem)
           (if (is-a problem :lift '#:testsuite-problem-mixin)
               (list (call :lift '#:testsuite problem) (call :lift '#:test-method problem))
               (list "the configuration" nil))))
    (remove-duplicates (loop for reader in readers
                             when (named :lift reader) append (mapcar #'test-of (call :lift reader result)))
                       :test #'equal)))

(defun lift-outcomes (result)
  (when (is-a result :lift '#:test-result)
    (let* ((failed (lift-problems result '(#:failures #:errors)))
           (skipped (lift-problems result '(#:expected-failures #:expected-errors #:skipped-test-cases)))
           (passed (loop for (suite name) in (call :lift '#:tests-run result)
                         for test = (list suite name)
                         unless (or (member test failed :test #'equal) (member test skipped :test #'equal))
                           collect test)))
      (loop for (status . tests) in `((:failed . ,failed) (:skipped . ,skipped) (:passed . ,passed))
            append (loop for (suite name) in tests collect (outcome (or name suite) status))))))

(defun run-lift-test (original suite name result)
  (call-if-chosen name (lambda () (funcall original suite name result))))

(define-framework ("LIFT" :systems ("lift") :package :lift)
  (attach :lift '#:run-test-internal 'run-lift-test '(suite name result))
  (dolist (name '(#:run-tests #:run-test #:run-tests-from-file))
    (attach :lift name (counting "LIFT" #'lift-outcomes))))
