;;;; Rove's reporter collects a tree: systems, suites, tests, groups and assertions.

(in-package #:qlot-loader/test)

(defun rove-children (object)
  "Rove has renamed its readers over the years, but not its slots."
  (loop for name in '(#:passed #:failed #:pending)
        for slot = (named '#:rove/core/result name)
        when (slot-exists-p object slot) append (coerce (slot-value object slot) 'list)))

(defun rove-status (result)
  (cond ((is-a result '#:rove/core/result '#:failed) :failed)
        ((is-a result '#:rove/core/result '#:pending) :skipped)
        ((and (is-a result '#:rove/core/result '#:test)
              (every (lambda (child) (eq (rove-status child) :skipped)) (rove-children result)))
         :skipped)
        (t :passed)))

(defun rove-reasons (result)
  (cond ((not (eq (rove-status result) :failed)) '())
        ((is-a result '#:rove/core/result '#:test) (mapcan #'rove-reasons (rove-children result)))
        (t (loop for reader in '(#:assertion-description #:assertion-reason)
                 when (ignore-errors (call '#:rove/core/result reader result)) collect it))))

(defun rove-outcomes (result &optional (within "an assertion"))
  "A test is named by a symbol. Outside one, as in a Rove from before 2023, each assertion counts."
  (let* ((group-p (is-a result '#:rove/core/result '#:test))
         (name (or (and group-p (call '#:rove/core/result '#:test-name result)) within)))
    (if (and group-p (not (symbolp name)))
        (with-failure (and (eq (rove-status result) :failed) name)
                      (loop for child in (rove-children result) append (rove-outcomes child name)))
        (list (outcome name (rove-status result) (rove-reasons result))))))

(defun rove-run-outcomes (stats)
  (let ((passedp (named '#:rove/core/stats '#:passedp)))
    (with-failure (and passedp (not (funcall passedp stats)) "the plan")
                  (loop for result in (rove-children stats) append (rove-outcomes result)))))

(defun run-rove (stats run)
  (call-as-run "Rove" run (lambda (&rest values) (declare (ignore values)) (rove-run-outcomes stats))))

(defun run-rove-reporter (next reporter function)
  (run-rove reporter (lambda () (funcall next reporter function))))

(defun run-rove-suite (next suite)
  "One with no chosen test needs no setup."
  (if (and (choosing-p) (is-a suite '#:rove/core/suite/package '#:suite)
           (notany #'chosen-p (call '#:rove/core/suite/package '#:suite-tests suite)))
      t
      (run-rove (value '#:rove/core/stats '#:*stats*) (lambda () (funcall next suite)))))

(defun chosen-rove-tests (original suite)
  "Rove runs its hooks around each that it lists."
  (remove-if-not #'chosen-p (funcall original suite)))

(defun find-rove-test (original name)
  (let ((test (funcall original name)))
    (and test (lambda () (call-if-chosen name test)))))

(define-framework ("Rove" :systems ("rove") :package '#:rove/reporter)
  (attach '#:rove/reporter '#:invoke-reporter 'run-rove-reporter '(reporter function))
  (attach '#:rove/core/suite '#:run-suite 'run-rove-suite '(suite))
  (attach '#:rove/core/suite/package '#:suite-tests 'chosen-rove-tests '(suite))
  (attach '#:rove/core/suite/package '#:get-test 'find-rove-test))
