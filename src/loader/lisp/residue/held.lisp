;;;; ASDF takes half a second to find that a hundred loaded systems need nothing. Looking at their files takes none.

(in-package #:qlot-loader/residue)

(defvar *held* (make-hash-table :test 'eq) "The systems that were loaded before this process began.")
(defvar *skips-held-p* nil "True while ASDF need not look whether they are up to date.")

(defun hold-system (system)
  "Counts SYSTEM, which is loaded, among those for SKIP-HELD-SYSTEMS."
  (declare (type asdf:system system))
  (setf (gethash system *held*) t))

(defun skip-held (original forcing operation component)
  "Immutable systems would do as much, but could never be tested, forced or edited."
  (or (and *skips-held-p*
           (typep operation '(or asdf:load-op asdf:compile-op asdf:prepare-op asdf:define-op))
           (gethash (asdf:component-system component) *held*))
      (funcall original forcing operation component)))

(defun skip-held-systems (unchanged-p)
  "Tells ASDF that they need nothing for a plain load or test, while the function UNCHANGED-P says so of their files."
  (declare (type function unchanged-p))
  (wrap 'asdf/forcing:action-forced-not-p 'held #'skip-held)
  (wrap 'asdf:operate 'held
        (lambda (original operation component &rest keys)
          (let ((*skips-held-p* (case (if (typep operation 'asdf:operation) (type-of operation) operation)
                                  ((asdf:load-op asdf:test-op)
                                   (and (not (getf keys :force)) (or *skips-held-p* (funcall unchanged-p))))
                                  (asdf:define-op *skips-held-p*))))
            (apply original operation component keys)))))
