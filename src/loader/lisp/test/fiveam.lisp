;;;; FiveAM keeps a result for each check. Every way to run tests goes through %RUN.

(in-package #:qlot-loader/test)

(defvar *fiveam-tests* '() "The tests of the current run, with those that make no check.")

(defun fiveam-outcomes ()
  (let ((statuses (make-hash-table :test 'eq))
        (tests (reverse *fiveam-tests*)))
    (dolist (result (value :fiveam '#:result-list))
      (let ((test (call :fiveam '#:test-case result)))
        (unless (gethash test statuses)
          (pushnew test tests))
        (pushnew (cond ((call :fiveam '#:test-failure-p result) :failed)
                       ((call :fiveam '#:test-skipped-p result) :skipped)
                       (t :passed))
                 (gethash test statuses))))
    (loop for test in tests
          for found = (or (gethash test statuses) '(:skipped))
          collect (outcome (call :fiveam '#:name test)
                           (find-if (lambda (status) (member status found)) '(:failed :passed :skipped))))))

(defun run-fiveam (next tests)
  (if *running*
      (funcall next tests)
      (let ((*fiveam-tests* '()))
        (call-as-run "FiveAM"
                     (lambda () (funcall next tests))
                     (lambda (&rest values) (declare (ignore values)) (fiveam-outcomes))))))

(defun run-fiveam-test (next test)
  (pushnew test *fiveam-tests*)
  (let ((*fiveam-tests* '()))
    (funcall next test)))

(define-framework ("FiveAM" :systems ("fiveam") :package '#:it.bese.fiveam)
  (attach '#:it.bese.fiveam '#:%run 'run-fiveam '(tests))
  (attach '#:it.bese.fiveam '#:run-test-lambda 'run-fiveam-test '(test)))
