;;;; Parachute's TEST may end the Lisp instead of returning its report, so the report is read as it is summarized.

(in-package #:qlot-loader/test)

(defun parachute-tests (result)
  "The results of the tests right below RESULT, which may lie within groups."
  (and (is-a result :parachute '#:parent-result)
       (loop for child across (call :parachute '#:results result)
             append (if (is-a child :parachute '#:test-result) (list child) (parachute-tests child)))))

(defun parachute-checked-p (result)
  "Whether a check at or below RESULT has passed. Some versions mark those within SKIP as passed."
  (cond ((and (is-a result :parachute '#:controlling-result) (eq (call :parachute '#:child-status result) :skipped))
         nil)
        ((is-a result :parachute '#:parent-result) (some #'parachute-checked-p (call :parachute '#:results result)))
        (t (eq (call :parachute '#:status result) :passed))))

(defun parachute-outcome (result)
  (let* ((test (call :parachute '#:expression result))
         (name (call :parachute '#:name test))
         (status (call :parachute '#:status result)))
    (cond ((eq status :failed) (outcome name :failed))
          ((call :parachute '#:tests test)
           (unfailed-outcome name (and (not (eq status :skipped)) (parachute-checked-p result)))))))

(defun parachute-outcomes (report)
  "A report lists the results of all depths, and a test may be below several."
  (let* ((results (remove-duplicates (parachute-tests report)))
         (known (mapcar (lambda (result) (cons result (parachute-outcome result))) results))
         (outcomes (remove-duplicates
                    (loop for result in results
                          append (tree-outcomes result #'parachute-tests (lambda (node) (cdr (assoc node known))))))))
    (with-failure (and (eq (call :parachute '#:status report) :failed) "the report") outcomes)))

(defun summarize-parachute (next report)
  (multiple-value-prog1 (funcall next report)
    (when (and (member *running* '(nil "Parachute") :test #'equal) (not (value :parachute '#:*parent*)))
      (finish-run "Parachute" (parachute-outcomes report)))))

(define-framework ("Parachute" :systems ("parachute") :package '#:org.shirakumo.parachute)
  (attach :parachute '#:test (counting "Parachute" (constantly '())))
  (attach :parachute '#:summarize 'summarize-parachute '(report)))
