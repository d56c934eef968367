;;;; prove's assertions run as their file is loaded, so each is counted as it comes. A subtest counts as one.

(in-package #:qlot-loader/test)

(defvar *prove-failed-p* nil "Whether a test has failed since the current run of files began.")

(defun add-prove-report (original report suite)
  (when (and (member *running* '(nil "prove") :test #'equal)
             (is-a suite '#:prove.suite '#:package-suite)
             (call '#:prove.report '#:test-report-p report))
    (let ((status (cond ((call '#:prove.report '#:failed-report-p report) (setf *prove-failed-p* t) :failed)
                        ((is-a report '#:prove.report '#:skipped-test-report) :skipped)
                        (t :passed))))
      (count-outcomes "prove" (list (outcome (or (slot-value report (named '#:prove.report '#:description))
                                                 (and *load-truename* (file-namestring *load-truename*))
                                                 "an assertion")
                                             status)))))
  (funcall original report suite))

(defun run-prove-files (original &rest arguments)
  "prove also fails a file that never calls FINALIZE."
  (unless *running*
    (setf *prove-failed-p* nil))
  (call-as-run "prove"
               (lambda () (apply original arguments))
               (lambda (passed-p &optional passed-files failed-files)
                 (declare (ignore passed-p passed-files))
                 (loop for file in (and (not *prove-failed-p*) failed-files)
                       collect (outcome (file-namestring file) :failed)))))

(define-framework ("prove" :systems ("prove" "cl-test-more") :package '#:prove.suite)
  (attach '#:prove.suite '#:add-report 'add-prove-report)
  (attach '#:prove.asdf '#:run-test-system 'run-prove-files)
  (attach '#:prove.asdf '#:run 'run-prove-files))
