;;;; clunit2, like clunit before it, keeps a report of the last run.

(in-package #:qlot-loader/test)

(defun clunit-outcomes (&rest values)
  (declare (ignore values))
  (flet ((slot (object name) (slot-value object (named :clunit name))))
    (loop for test in (reverse (slot (value :clunit '#:*last-clunit-report*) '#:test-reports))
          collect (outcome (slot test '#:test-name)
                           (cond ((not (slot test '#:passed-p)) :failed)
                                 ((slot test '#:skipped-p) :skipped)
                                 ((zerop (length (slot test '#:assertion-conditions))) :skipped)
                                 (t :passed))))))

(defun run-clunit (original &rest arguments)
  "With :SIGNAL-CONDITION-ON-FAIL, a run that has failed ends in an error."
  (let ((outermost-p (not *running*)) (failure (named :clunit '#:test-suite-failure)))
    (flet ((count-before-leaving (condition)
             (when (and outermost-p failure (typep condition failure))
               (finish-run "clunit2" (clunit-outcomes)))))
      (call-as-run "clunit2"
                   (lambda () (handler-bind ((error #'count-before-leaving)) (apply original arguments)))
                   #'clunit-outcomes))))

(defun run-clunit-test (original test)
  "clunit2 would queue a test for ever whose dependency is left out."
  (labels ((slot (test name) (slot-value test (named :clunit name)))
           (run-needs (test)
             (dolist (name (slot test '#:dependencies))
               (let ((need (call :clunit '#:get-test-case name)))
                 (when (and need (not (name-matches-p name))
                            (not (find name (slot (value :clunit '#:*clunit-report*) '#:test-reports)
                                       :key (lambda (report) (slot report '#:test-name)))))
                   (run-needs need)
                   (call-as-test name (lambda () (funcall original need))))))))
    (let ((name (slot test '#:name)))
      (when (and (choosing-p) (name-matches-p name)) (run-needs test))
      (when (or (not (choosing-p)) (name-matches-p name) (not (gethash name *durations*)))
        (call-if-chosen name (lambda () (funcall original test)))))))

(define-framework ("clunit2" :systems ("clunit2" "clunit") :package :clunit)
  (attach :clunit '#:run-suite 'run-clunit)
  (attach :clunit '#:run-test 'run-clunit)
  (attach :clunit '#:execute-test-case 'run-clunit-test))
