;;;; FiveAM keeps a result for each check. Every way to run tests goes through %RUN, but for a test's dependencies.

(in-package #:qlot-loader/test)

(defvar *fiveam-tests* '() "The tests of the current run, with those that make no check.")

(defun fiveam-outcome (test results)
  (flet ((those (predicate) (remove-if-not (named :fiveam predicate) results)))
    (let ((name (call :fiveam '#:name test)) (failures (those '#:test-failure-p)))
      (if failures
          (outcome name :failed (loop for failure in failures collect (call :fiveam '#:reason failure)))
          (unfailed-outcome name (< (length (those '#:test-skipped-p)) (length results)))))))

(defun fiveam-outcomes ()
  (let ((results (make-hash-table :test 'eq)) (tests '()) (test-of (named :fiveam '#:test-case)))
    (flet ((note (test)
             (unless (nth-value 1 (gethash test results))
               (push test tests)
               (setf (gethash test results) '()))))
      (mapc #'note (reverse *fiveam-tests*))
      (dolist (result (value :fiveam '#:result-list))
        (note (funcall test-of result))
        (push result (gethash (funcall test-of result) results))))
    (loop for test in (nreverse tests) collect (fiveam-outcome test (gethash test results)))))

(defun run-fiveam (next tests)
  (flet ((run ()
           (when (or (not (choosing-p)) (not (is-a tests :fiveam '#:test-case)) (chosen-p (call :fiveam '#:name tests)))
             (funcall next tests))))
    (if *running*
        (run)
        (let ((*fiveam-tests* '()))
          (call-as-run "FiveAM" #'run (lambda (&rest values) (declare (ignore values)) (fiveam-outcomes)))))))

(defun run-fiveam-test (next test)
  (push test *fiveam-tests*)
  (let ((*fiveam-tests* '()))
    (call-as-test (call :fiveam '#:name test) (lambda () (funcall next test)))))

(defun register-fiveam-test (original name description body suite depends-on compile-at &rest more)
  "FiveAM compiles each test as its file is loaded, which is most of a large suite's time. One that is not chosen is
compiled only if it comes to run, as a dependency."
  (if (and (choosing-p) (not (name-matches-p name)))
      (let (#+sbcl (sb-ext:*evaluator-mode* (if (find-package '#:sb-eval) :interpret :compile)))
        (apply original name description body suite depends-on :run-time more))
      (apply original name description body suite depends-on compile-at more)))

(define-framework ("FiveAM" :systems ("fiveam") :package '#:it.bese.fiveam)
  (attach '#:it.bese.fiveam '#:register-test 'register-fiveam-test)
  (attach '#:it.bese.fiveam '#:%run 'run-fiveam '(tests))
  (attach '#:it.bese.fiveam '#:run-test-lambda 'run-fiveam-test '(test)))
