;;;; prove's assertions run as their file is loaded, so each is counted as it comes. A subtest counts as one.

(in-package #:qlot-loader/test)

(defvar *prove-failed-p* nil "Whether a test has failed since the current run of files began.")
(defvar *prove-filling-p* nil "True while a subtest that is left out is skipped, so that the file's plan still holds.")

(defun add-prove-report (original report suite)
  "An assertion outside any subtest always runs. Unless it is chosen, only its failure counts."
  (when (and (member *running* '(nil "prove") :test #'equal) (not *prove-filling-p*)
             (is-a suite '#:prove.suite '#:package-suite)
             (call '#:prove.report '#:test-report-p report))
    (let ((name (or (slot-value report (named '#:prove.report '#:description))
                    (and *load-truename* (file-namestring *load-truename*))
                    "an assertion"))
          (status (cond ((call '#:prove.report '#:failed-report-p report) (setf *prove-failed-p* t) :failed)
                        ((is-a report '#:prove.report '#:skipped-test-report) :skipped)
                        (t :passed))))
      (when (or (eq status :failed) (chosen-p name))
        (count-outcomes "prove" (list (outcome name status))))))
  (funcall original report suite))

(defun run-prove-subtest (original name body)
  (if (chosen-p name)
      (funcall original name (lambda () (call-as-test name body)))
      (let ((*prove-filling-p* t))
        (call '#:prove.test '#:skip 1 "deselected"))))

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
  (attach '#:prove.test '#:%subtest 'run-prove-subtest)
  (attach '#:prove.asdf '#:run-test-system 'run-prove-files)
  (attach '#:prove.asdf '#:run 'run-prove-files))
