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

(defun parachute-reasons (result)
  (cond ((not (eq (call :parachute '#:status result) :failed)) '())
        ((and (is-a result :parachute '#:parent-result) (mapcan #'parachute-reasons
                                                                (coerce (call :parachute '#:results result) 'list))))
        (t (ignore-errors (list (call :parachute '#:format-result result :extensive))))))

(defun parachute-outcome (result)
  (let* ((test (call :parachute '#:expression result))
         (name (call :parachute '#:name test))
         (status (call :parachute '#:status result)))
    (cond ((eq status :failed) (outcome name :failed (parachute-reasons result)))
          ((call :parachute '#:tests test)
           (unfailed-outcome name (and (not (eq status :skipped)) (parachute-checked-p result)))))))

(defun parachute-outcomes (report)
  "A report lists the results of all depths, and a test may be below several."
  (let ((known (make-hash-table :test 'eq)))
    (flet ((outcome-of (result)
             (or (gethash result known) (setf (gethash result known) (parachute-outcome result)))))
      (with-failure (and (eq (call :parachute '#:status report) :failed) "the report")
                    (remove-duplicates (loop for result in (remove-duplicates (parachute-tests report))
                                             append (tree-outcomes result #'parachute-tests #'outcome-of)))))))

(defun parachute-whole-p (test)
  "Whether TEST or one around it is chosen."
  (and test (or (name-matches-p (call :parachute '#:name test)) (parachute-whole-p (call :parachute '#:parent test)))))

(defun chosen-parachute-tests (original subject)
  "A test around a chosen one runs too, as it has the fixtures. Dependencies do not come this way."
  (flet ((wanted-p (test)
           (or (parachute-whole-p test) (call :parachute '#:children test) (deselect (call :parachute '#:name test)))))
    (if (and *running* (choosing-p))
        (remove-if-not #'wanted-p (funcall original subject))
        (funcall original subject))))

(defun evaluate-parachute (next context thing)
  (if (and (is-a thing :parachute '#:test-result) (eq (call :parachute '#:status thing) :unknown))
      (let ((test (call :parachute '#:expression thing)))
        (call-as-test (call :parachute '#:name test) (lambda () (funcall next context thing))
                      :whole-p (or (parachute-whole-p test) (null (call :parachute '#:children test)))))
      (funcall next context thing)))

(defun summarize-parachute (next report)
  (multiple-value-prog1 (funcall next report)
    (when (and (member *running* '(nil "Parachute") :test #'equal) (not (value :parachute '#:*parent*)))
      (finish-run "Parachute" (parachute-outcomes report)))))

(define-framework ("Parachute" :systems ("parachute") :package '#:org.shirakumo.parachute)
  (attach :parachute '#:test (counting "Parachute" (constantly '())))
  (attach :parachute '#:summarize 'summarize-parachute '(report))
  (attach :parachute '#:resolve-tests 'chosen-parachute-tests)
  (attach :parachute '#:children 'chosen-parachute-tests '(test))
  (attach :parachute '#:eval-in-context 'evaluate-parachute '((context standard-object) (thing standard-object))))
