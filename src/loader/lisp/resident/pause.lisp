;;;; A resident Lisp is a real run that stops just before the first code that the user can edit. So a fork of it has
;;;; loaded what a new Lisp would have by then, and no more: a library that comes later cannot hide a missing dependency.

(in-package #:qlot-loader/resident)

(defvar *files* '() "The native names of those that have gone into this Lisp.")

(defun own-step-p (operation component)
  (or (typep operation 'asdf:test-op)
      (and (not (typep operation 'asdf:define-op)) (editable-p (asdf:component-system component)))))

(defun skim (original &rest arguments)
  (let ((*skimming-p* t))
    (apply original arguments)))

(defun call-until-own-step (function)
  "Returns true if FUNCTION was left there. Within a file that is being loaded it cannot be, and goes on to its end."
  (declare (type function function))
  (watch-reads (lambda (kind name) (when (eq kind :file) (push name *files*))) :skimming nil)
  ;; An edit to such a file matters only if it changes what the file needs, and FOLLOW-INFERRED-NEEDS sees that.
  (wrap 'asdf/package-inferred-system::file-defpackage-form 'pause #'skim)
  (loop for (name . hook) in (seeding-hooks (constantly t) #'note-seeded) do (wrap name 'pause hook))
  (flet ((stop-watching ()
           (stop-following 'pause)
           (unwrap-all 'pause)))
    (follow-actions 'pause (lambda (operation component perform)
                             (when (own-step-p operation component)
                               (stop-watching)
                               (unless *load-truename*
                                 (silence-unwinding)
                                 (return-from call-until-own-step t)))
                             (funcall perform))
                    :outermost t)
    (unwind-protect (funcall function) (stop-watching))
    nil))

(defun hold-libraries ()
  "qlot compares their files before each fork."
  (dolist (system (mapcar #'known-system (asdf:already-loaded-systems)))
    (unless (editable-p system)
      (hold-system system)
      (setf *files* (append (system-files system) *files*))))
  (skip-held-systems (constantly t))
  (asdf/session:with-asdf-session ()
    (mapc #'origin-hash (remove-if-not #'editable-p (known-systems)))))

(defun inferred-needs ()
  "Those of each editable package-inferred system, as (NAME . NEEDS)."
  (loop for system in (known-systems)
        when (and (typep system 'asdf:package-inferred-system) (editable-p system))
          collect (cons (asdf:component-name system) (asdf:system-depends-on system))))

(defun follow-inferred-needs (before on-change)
  "Calls ON-CHANGE at the first step of the next plan, if that goes by other needs than BEFORE."
  (declare (type list before) (type function on-change))
  (follow-actions 'needs (lambda (operation component perform)
                           (declare (ignore component))
                           (unless (typep operation 'asdf:define-op)
                             (stop-following 'needs)
                             (loop for (name . needs) in before
                                   for system = (known-system name)
                                   unless (and system (equal needs (asdf:system-depends-on system)))
                                     do (funcall on-change)))
                           (funcall perform))
                  :outermost t))
