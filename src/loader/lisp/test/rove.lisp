;;;; Rove's reporter collects a tree: systems, suites, tests, groups and assertions.

(in-package #:qlot-loader/test)

(defun rove-results (object names)
  "Rove has renamed its readers, but not its slots."
  (loop for name in '(#:passed #:failed #:pending)
        for slot = (find-if (lambda (slot) (and slot (slot-exists-p object slot)))
                            (mapcar (lambda (package) (named package name)) names))
        when slot append (coerce (slot-value object slot) 'list)))

(defun rove-children (result)
  (rove-results result '(#:rove/core/result #:rove/core/stats)))

(defun rove-status (result)
  (cond ((is-a result '#:rove/core/result '#:failed) :failed)
        ((is-a result '#:rove/core/result '#:pending) :skipped)
        ((and (rove-children result) (every (lambda (child) (eq (rove-status child) :skipped)) (rove-children result)))
         :skipped)
        (t :passed)))

(defun rove-outcomes (result &optional (suite "an assertion"))
  "Only a test that DEFTEST has made is named by a symbol. Outside one, each assertion counts."
  (let* ((group-p (is-a result '#:rove/core/result '#:test))
         (name (and group-p (call '#:rove/core/result '#:test-name result))))
    (if (and group-p (not (and name (symbolp name))))
        (loop for child in (rove-children result) append (rove-outcomes child (or name suite)))
        (list (outcome (or name suite) (rove-status result))))))

(defun rove-run-outcomes (stats)
  (let ((outcomes (loop for result in (rove-children stats) append (rove-outcomes result))))
    (if (or (assoc :failed outcomes) (call '#:rove/core/stats '#:passedp stats))
        outcomes
        (cons (outcome "the plan" :failed) outcomes))))

(defun run-rove (stats run)
  (call-as-run "Rove" run (lambda (&rest values) (declare (ignore values)) (rove-run-outcomes stats))))

(defun run-rove-reporter (next reporter function)
  (run-rove reporter (lambda () (funcall next reporter function))))

(defun run-rove-suite (next suite)
  (run-rove (value '#:rove/core/stats '#:*stats*) (lambda () (funcall next suite))))

(define-framework ("Rove" :systems ("rove") :package '#:rove/reporter)
  (wrap-generic-function (named '#:rove/reporter '#:invoke-reporter) '(reporter function) 'run-rove-reporter)
  (wrap-generic-function (named '#:rove/core/suite '#:run-suite) '(suite) 'run-rove-suite))
