;;;; `qlot compile`: has ASDF load all that some systems need, and tells qlot what fails. It works in any Lisp.

(in-package #:qlot-loader/ahead)

(defvar *failed* '())

(defun report-failure (name condition &key file (output ""))
  (push name *failed*)
  (send (car *channel*) :failed (list :system name :file file :output output :error (condition-text condition))))

(defun needs-of (system)
  (loop for spec in (asdf:system-depends-on system)
        for needed = (asdf/find-component:resolve-dependency-spec system spec)
        when needed collect needed))

(defun needed-systems (names own-files)
  "NAMES and all that they need, in the order of loading, each as (NAME OWN-P NAMES-NEEDED)."
  (let ((seen (make-hash-table :test 'equal)) (needed '()))
    (labels ((own-p (name)
               (let ((file (asdf:system-source-file (or (asdf:find-system (asdf:primary-system-name name) nil)
                                                        (asdf:find-system name)))))
                 (member file own-files :test #'equal)))
             (visit (name)
               (unless (shiftf (gethash name seen) t)
                 (handler-case
                     (let ((needs (mapcar #'asdf:component-name (needs-of (asdf:find-system name)))))
                       (mapc #'visit needs)
                       (push (list name (own-p name) needs) needed))
                   (error (condition) (report-failure name condition))))))
      (mapc #'visit names))
    (nreverse needed)))

(defun current-action ()
  "What ASDF is working on, where it tells."
  (ignore-errors
   (first (uiop:symbol-call '#:asdf/session '#:visiting-action-list
                            (symbol-value (uiop:find-symbol* '#:*asdf-session* '#:asdf/session))))))

(defun report-failed-action (condition output default-name)
  (let ((component (cdr (current-action))))
    (report-failure (if component (asdf:component-name (asdf:component-system component)) default-name)
                    condition
                    :file (and (typep component 'asdf:source-file)
                               (uiop:native-namestring (asdf:component-pathname component)))
                    :output output)))

(defun load-or-report (names)
  "Loads NAMES in one plan, so that all of them can be compiled at once. Returns true unless one fails."
  (let ((output (make-string-output-stream)))
    (block attempt
      (handler-bind ((error (lambda (condition)
                              (report-failed-action condition (get-output-stream-string output) (first names))
                              (return-from attempt nil))))
        (let ((*error-output* output) (*standard-output* output) (*compile-verbose* t) (*compile-print* nil))
          (asdf:clear-system "qlot-compile")
          (let ((*load-pathname* nil) (*load-truename* nil))
            (eval `(asdf:defsystem "qlot-compile" :depends-on ,names)))
          (asdf:load-system "qlot-compile")
          t)))))

(defun load-all (needed)
  "Loads those of NEEDED that are not the project's own. Returns the names of those that could be loaded."
  (flet ((still-possible ()
           (loop with blocked = *failed*
                 for (name own-p needs) in needed
                 if (intersection (cons name needs) blocked :test #'string=) do (push name blocked)
                 else unless own-p collect name)))
    (if (member :asdf3.3 *features*)
        (loop for names = (still-possible)
              until (or (load-or-report names) (equal names (still-possible))))
        (dolist (system needed)
          (when (member (first system) (still-possible) :test #'string=)
            (load-or-report (list (first system))))))
    (still-possible)))

(defun compile-ahead (&key systems own-files output-folder list-files)
  "Loads what SYSTEMS need, but for the systems of OWN-FILES, and exits. Compiled files go to OUTPUT-FOLDER if given."
  (connect-to-parent)
  (when output-folder
    (compile-alone-into output-folder))
  (let ((*package* (find-package '#:cl-user))
        (own-files (mapcar (lambda (file) (probe-file (uiop:parse-native-namestring file))) own-files)))
    #+asdf3.3 (asdf:upgrade-asdf)
    (let ((needed (needed-systems systems own-files)))
      (when (qlot-loader:watch-asdf)
        (setf (symbol-value (uiop:find-symbol* '#:*record-all-p* '#:qlot-loader/watch)) t))
      (let ((loaded (load-all needed)))
        (send (car *channel*)
              :done (list :systems (array-of loaded)
                          :watched (flag (part-revision "watch"))
                          :trouble *trouble*
                          :files (array-of (loop for name in (and list-files loaded)
                                                 append (compiled-files (asdf:find-system name)))))))))
  #+sbcl (sb-ext:exit :abort t)
  #-sbcl (uiop:quit))
