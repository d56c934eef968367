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

(define-framework ("clunit2" :systems ("clunit2" "clunit") :package :clunit)
  (attach :clunit '#:run-suite 'run-clunit)
  (attach :clunit '#:run-test 'run-clunit))
