;;;; `qlot test`: performs each system's test-op, and tells qlot what was counted. qlot gives the verdict.

(in-package #:qlot-loader/test)

(defvar *coverage* nil "The folder for the report of coverage, if one is wanted.")
(defvar *chosen* '() "The systems to test.")
(defvar *testing-p* nil "True within a test-op.")

(defun perform-tests (system perform)
  (pushnew (asdf:component-name system) *tested* :test #'string=)
  (attach-frameworks)
  (show-compiler-warnings)
  (report :test-op :system (asdf:component-name system)
                   :defined (flag (has-test-op-p system))
                   :frameworks (array-of (frameworks-of system))
                   :last (flag (every #'tested-p *chosen*)))
  (let ((outermost-p (not *testing-p*)) (*testing-p* t) (finished-p nil))
    (unwind-protect (multiple-value-prog1 (funcall perform) (setf finished-p t))
      (fresh-line)
      (uiop:finish-outputs)
      (cond (finished-p (report :test-op-finished))
            (outermost-p (silence-unwinding))))))

(defun follow-tests (operation component perform)
  "Tests may also run as their file is loaded, and a test-op may load its framework by itself."
  (cond ((and (typep operation 'asdf:test-op) (typep component 'asdf:system))
         (if (or *testing-p* (not (member (asdf:component-name component) *tested* :test #'string=)))
             (perform-tests component perform)
             (asdf/action:mark-operation-done operation component)))
        ((own-file-p component)
         (attach-frameworks)
         (if (and *coverage* (typep operation 'asdf:compile-op))
             (call-with-coverage perform)
             (funcall perform)))
        (t (multiple-value-prog1 (funcall perform)
             (when (and *testing-p* (typep component 'asdf:system))
               (attach-frameworks))))))

(defun test-each (systems)
  "Goes on after tests that end in an error, but not after a file that cannot be loaded."
  (dolist (system systems)
    (unless (tested-p system)
      (let ((name (asdf:component-name system)))
        (report :testing :system name)
        (unless (member (attempt name (lambda () (asdf:test-system system))) '(nil :test))
          (return))))))

(defun run-tests (&rest task &key systems tested coverage &allow-other-keys)
  "Tests SYSTEMS, or else the project's, except for those that were TESTED by a Lisp that then quit."
  (apply #'call-as-task
         (lambda ()
           (setf *tested* tested *coverage* coverage *action-hook* 'follow-tests)
           (when coverage (start-coverage))
           (setf *chosen* (systems-to-test systems))
           (unwind-protect (test-each *chosen*)
             (when coverage (write-coverage coverage))))
         task))
