;;;; `qlot compile`: has ASDF load all that some systems need, and tells qlot what fails. It works in any Lisp.

(in-package #:qlot-loader/ahead)

(defvar *failed* '() "The names of the systems that do not load.")

(defun succeeds-p (name function)
  "Calls FUNCTION for the system NAME."
  (multiple-value-bind (kind system) (attempt name function)
    (when kind (push system *failed*))
    (not kind)))

(defun needs-of (system)
  (mapcar #'asdf:component-name (qlot-loader:declared-needs system :strict t)))

(defun needed-systems (names)
  "NAMES and all that they need, in the order of loading, each as (NAME OWN-P NAMES-NEEDED)."
  (let ((seen (make-hash-table :test 'equal)) (needed '()))
    (labels ((visit (name &aux entry)
               (unless (or (shiftf (gethash name seen) t) (member name *failed* :test #'string=))
                 (when (succeeds-p name (lambda ()
                                          (let ((system (asdf:find-system name)))
                                            (setf entry (list name (own-system-p system) (needs-of system))))))
                   (mapc #'visit (third entry))
                   (push entry needed)))))
      (mapc #'visit names))
    (nreverse needed)))

(defun load-or-report (names)
  "Loads NAMES in one plan, so that all of them can be compiled at once. Returns true unless one fails."
  (succeeds-p (first names) (lambda ()
                              (asdf:clear-system "qlot-compile")
                              (eval `(asdf:defsystem "qlot-compile" :depends-on ,names))
                              (asdf:load-system "qlot-compile"))))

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

(defun prepare-to-be-served (pipes)
  (when (qlot-loader:watch-asdf)
    (uiop:symbol-call '#:qlot-loader/watch '#:serve-through pipes)))

(defun compile-ahead (&rest task &key systems failed output-folder list-files pipes &allow-other-keys)
  "Loads what SYSTEMS need, but for the project's own and those that have FAILED in another Lisp.
Compiled files go to OUTPUT-FOLDER if given. PIPES are the descriptors from and to qlot."
  (setf *failed* failed *shows-all-p* t)
  (when output-folder
    (compile-alone-into output-folder))
  (prepare-to-be-served pipes)
  (apply #'call-as-task
         (lambda ()
           (let ((loaded (load-all (needed-systems systems))))
             (report :done :systems (array-of loaded)
                           :watched (flag (part-revision "watch"))
                           :trouble *trouble*
                           :files (array-of (loop for name in (and list-files loaded)
                                                  append (compiled-files (asdf:find-system name)))))))
         task))
