;;;; `qlot test`: performs each system's test-op, and tells qlot what was counted. qlot gives the verdict.

(in-package #:qlot-loader/test)

(defvar *coverage* nil "The folder for the report of coverage, if one is wanted.")
(defvar *chosen* '() "The systems to test.")
(defvar *testing-p* nil "True within a test-op.")
(defvar *returned-t-p* nil "Whether PERFORM has returned exactly T for the innermost test-op.")

(defun note-value (original operation component)
  "The value of PERFORM-WITH-RESTARTS would not do, since a project's method on that may drop it."
  (declare (type function original))
  (if (and (typep operation 'asdf:test-op) (typep component 'asdf:system))
      (let ((values (multiple-value-list (funcall original operation component))))
        (setf *returned-t-p* (eq (first values) t))
        (values-list values))
      (funcall original operation component)))

(defun perform-tests (system perform)
  (pushnew (asdf:component-name system) *tested* :test #'string=)
  (attach-frameworks)
  (wrap 'asdf:perform 'test 'note-value '((operation asdf:test-op) (component standard-object)))
  (show-compiler-warnings)
  (report-deselected)
  (report :test-op :system (asdf:component-name system)
                   :defined (flag (has-test-op-p system))
                   :performs (flag (performs-tests-p system))
                   :file (let ((file (definition-file system))) (and file (uiop:native-namestring file)))
                   :frameworks (array-of (frameworks-of system))
                   :last (flag (every #'tested-p *chosen*)))
  (let ((outermost-p (not *testing-p*)) (*testing-p* t) (*returned-t-p* nil) (finished-p nil))
    (unwind-protect (multiple-value-prog1 (call-timed (asdf:component-name system) nil perform) (setf finished-p t))
      (fresh-line)
      (uiop:finish-outputs)
      (report-deselected)
      (cond (finished-p (report :test-op-finished :returned-t (flag *returned-t-p*)))
            (outermost-p (silence-unwinding))))))

(defun perform-own-file (operation component perform)
  (attach-frameworks)
  (call-timed (and (not (typep operation 'asdf:compile-op)) (file-namestring (asdf:component-pathname component)))
              nil
              (lambda ()
                (cond ((not *coverage*) (funcall perform))
                      ((typep operation 'asdf:compile-op) (call-with-coverage perform))
                      (t (call-with-coverage-cache perform))))))

(defun follow-tests (operation component perform)
  "Tests may also run as their file is loaded, and a test-op may load its framework by itself."
  (cond ((and (typep operation 'asdf:test-op) (typep component 'asdf:system))
         (if (or *testing-p* (not (member (asdf:component-name component) *tested* :test #'string=)))
             (perform-tests component perform)
             (asdf/action:mark-operation-done operation component)))
        ((own-file-p component) (perform-own-file operation component perform))
        (*testing-p* (multiple-value-prog1 (call-timed nil nil perform)
                       (when (typep component 'asdf:system)
                         (attach-frameworks))))
        (t (funcall perform))))

(defun test-each (&key again systems files words names whole timeout &allow-other-keys)
  "Goes on after tests that end in an error, but not after a file that cannot be loaded."
  (setf *timeout* timeout)
  (unless again
    (setf *chosen* (systems-to-test systems files)))
  (unwind-protect
       (dolist (system *chosen*)
         (unless (tested-p system)
           (let ((name (asdf:component-name system)))
             (report :testing :system name)
             (choose-tests words (and (not (member name whole :test #'string=)) names))
             (unless (member (attempt name (lambda () (asdf:test-system system))) '(nil :test))
               (return)))))
    (when (and *coverage* *tested*)
      (write-coverage *coverage*))))

(defun run-tests (&rest task &key tested coverage pipes &allow-other-keys)
  "Tests SYSTEMS and those in the .asd FILES, or else the project's, except for those that were TESTED by a Lisp that
then quit. WORDS choose tests, and so do NAMES but in the systems that are run WHOLE. PIPES ask for a resident Lisp."
  (apply #'call-as-task
         (lambda ()
           (setf *tested* tested *coverage* coverage *action-hook* 'follow-tests)
           (when coverage (start-coverage))
           (if (and pipes (uiop:featurep :sbcl) (qlot-loader:try-parts "resident"))
               (uiop:symbol-call '#:qlot-loader/resident '#:call-resident pipes #'test-each task)
               (apply #'test-each task)))
         task))
