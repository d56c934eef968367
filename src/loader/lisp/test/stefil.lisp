;;;; In Stefil and hu.dwim.stefil, tests and suites are functions. Their failures gather in one global context.

(in-package #:qlot-loader/test)

(defvar *stefil-context* nil "The global context of the current run. A test may make another, for a run of its own.")
(defvar *stefil-checked* nil "For each test of the current run, whether it has made a check.")

(defun stefil-outcomes (package failures)
  (declare (type sequence failures))
  (let ((statuses (make-hash-table :test 'eq)) (reasons (make-hash-table :test 'eq)))
    (map nil (lambda (failure)
               (let ((test (call package '#:test-of (first (call package '#:test-context-backtrace-of failure)))))
                 (push (description failure) (gethash test reasons))
                 (unless (eq (gethash test statuses) :failed)
                   (setf (gethash test statuses)
                         (if (and (named package '#:expected-p) (call package '#:expected-p failure))
                             :skipped
                             :failed)))))
         failures)
    (loop for test being the hash-keys of *stefil-checked* using (hash-value checked-p)
          for name = (call package '#:name-of test)
          if (gethash test statuses)
            collect (outcome name (gethash test statuses) (reverse (gethash test reasons)))
          else if (zerop (hash-table-count (call package '#:children-of test)))
                 collect (unfailed-outcome name checked-p))))

(defun note-stefil-test (package test run)
  (declare (type function run))
  (flet ((checks () (call package '#:assertion-count-of *stefil-context*)))
    (let ((before (checks)))
      (unwind-protect (funcall run)
        (setf (gethash test *stefil-checked*) (or (gethash test *stefil-checked*) (> (checks) before)))))))

(defun run-stefil-test (framework package test run)
  (declare (type string framework) (type function run))
  (let ((context (value package '#:*global-context*)))
    (cond ((eq context *stefil-context*) (note-stefil-test package test run))
          (*running* (funcall run))
          (t (flet ((failures () (call package '#:failure-descriptions-of context)))
               (let ((*stefil-context* context)
                     (*stefil-checked* (make-hash-table :test 'eq))
                     (earlier (length (failures))))
                 (call-as-stoppable-run framework (call package '#:name-of test)
                                        (lambda () (note-stefil-test package test run))
                                        (lambda (finished-p)
                                          (declare (ignore finished-p))
                                          (stefil-outcomes package (subseq (failures) earlier))))))))))

(defun attach-stefil (framework package)
  (attach package '#:run-test-body
          (lambda (original test &rest more)
            (flet ((run ()
                     (call-if-chosen (call package '#:name-of test) (lambda () (apply original test more))
                                     (plusp (hash-table-count (call package '#:children-of test))))))
              (run-stefil-test framework package test #'run)))))

(define-framework ("Stefil" :systems ("stefil") :package '#:stefil)
  ;; It may be only a nickname of the other.
  (unless (eq (find-package '#:stefil) (find-package '#:hu.dwim.stefil))
    (attach-stefil "Stefil" '#:stefil)))

(define-framework ("hu.dwim.stefil" :systems ("hu.dwim.stefil") :package '#:hu.dwim.stefil)
  (attach-stefil "hu.dwim.stefil" '#:hu.dwim.stefil))
