;;;; `qlot compile`: has ASDF load all that some systems need, and tells qlot what fails. It works in any Lisp.

(in-package #:qlot-loader/ahead)

(defvar *failed* '())

(defun report-failure (name words)
  (push name *failed*)
  (send (car *channel*) :failed (list :system name :words words)))

(defun needs-of (system)
  (loop for spec in (asdf:system-depends-on system)
        for needed = (asdf/find-component:resolve-dependency-spec system spec)
        when needed collect needed))

(defun needed-systems (names own-files)
  "What NAMES need, in the order of loading, each as (NAME . NAMES-BELOW). The project's own are left out."
  (let ((seen (make-hash-table :test 'equal)) (needed '()))
    (labels ((own-p (name)
               (let ((file (asdf:system-source-file (or (asdf:find-system (asdf:primary-system-name name) nil)
                                                        (asdf:find-system name)))))
                 (member file own-files :test #'equal)))
             (visit (name)
               (unless (nth-value 1 (gethash name seen))
                 (setf (gethash name seen) '())
                 (handler-case
                     (let ((needs (mapcar #'asdf:component-name (needs-of (asdf:find-system name)))))
                       (dolist (other needs)
                         (setf (gethash name seen) (union (adjoin other (visit other) :test #'string=)
                                                          (gethash name seen) :test #'string=)))
                       (unless (own-p name)
                         (push (cons name (gethash name seen)) needed)))
                   (error (condition) (report-failure name (condition-text condition)))))
               (gethash name seen)))
      (mapc #'visit names))
    (nreverse needed)))

(defun acting-system ()
  "The name of the system that ASDF is working on, where it tells."
  (ignore-errors
   (let* ((session (symbol-value (uiop:find-symbol* '#:*asdf-session* '#:asdf/session)))
          (action (first (uiop:symbol-call '#:asdf/session '#:visiting-action-list session))))
     (asdf:component-name (asdf:component-system (cdr action))))))

(defun load-or-report (names)
  "Loads NAMES in one plan, so that all of them can be compiled at once. Returns true unless one fails."
  (let ((words (make-string-output-stream)))
    (block attempt
      (handler-bind ((error (lambda (condition)
                              (report-failure (or (acting-system) (first names))
                                              (format nil "~A~&~A" (get-output-stream-string words)
                                                      (condition-text condition)))
                              (return-from attempt nil))))
        (let ((*error-output* words) (*standard-output* words) (*compile-verbose* t) (*compile-print* nil))
          (asdf:clear-system "qlot-compile")
          (let ((*load-pathname* nil) (*load-truename* nil))
            (eval `(asdf:defsystem "qlot-compile" :depends-on ,names)))
          (asdf:load-system "qlot-compile")
          t)))))

(defun compile-ahead (&key systems own-files)
  (connect-to-parent)
  (let ((*package* (find-package '#:cl-user))
        (own-files (mapcar (lambda (file) (probe-file (uiop:parse-native-namestring file))) own-files)))
    #+asdf3.3 (asdf:upgrade-asdf)
    (let ((needed (needed-systems systems own-files)))
      (flet ((still-possible ()
               (loop for system in needed
                     unless (intersection system *failed* :test #'string=) collect (first system))))
        (if (member :asdf3.3 *features*)
            (loop for names = (still-possible)
                  until (or (load-or-report names) (equal names (still-possible))))
            (dolist (system needed)
              (when (member (first system) (still-possible) :test #'string=)
                (load-or-report (list (first system))))))
        (send (car *channel*) :done (list :systems (array-of (still-possible))
                                           :watched (flag (part-revision "watch"))
                                           :trouble *trouble*)))))
  #+sbcl (sb-ext:exit :abort t)
  #-sbcl (uiop:quit))
