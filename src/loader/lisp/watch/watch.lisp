;;;; ASDF performs its plan as it always does. Before it loads a library's compiled file, the record beside that file is
;;;; compared with this Lisp, and a file that does not fit is made again.

(in-package #:qlot-loader/watch)

(defvar *plan* nil "The innermost plan that ASDF is performing.")
(defvar *plan-cleanups* '() "Functions to call when that plan ends.")
(defvar *make-file* nil
  "Set by the part \"session\". It gets a component, a function that has ASDF compile it, and whether this Lisp has
loaded it before. Then come the old record, if that did not fit, and the inputs that had changed.")
(defvar *record-all-p* nil "If true, files from outside the store get a record too, as when compiling ahead of time.")
(defvar *library-features* '() "The features that loading a library has pushed.")
(defvar *loaded* '() "The names of the systems that were loaded under our eyes, the latest first.")
(defvar *made* (make-hash-table :test 'equal)
  "For each output that was made and not yet loaded, (RECORD . AFTER-LOAD).")
(defvar *loaded-outputs* (make-hash-table :test 'equal))
(defvar *remade* nil
  "A list of a table, once there is one, of whether this plan has had to make each system, or one below it, again.")
(defvar *not-compiled* '() "This system's files whose compiling leaves state behind, as (COMPONENT . RECORD).")

(defun note-made (output record &optional after-load)
  "Says that the compiled file OUTPUT fits this Lisp. If this Lisp has compiled it, AFTER-LOAD is a function to call
once it is loaded. Otherwise the effects of its RECORD, if it has one, stand in for compiling it."
  (setf (gethash output *made*) (cons record after-load)))

(defun end-plan ()
  (mapc #'funcall (shiftf *plan-cleanups* '())))

(defun watch-plan (original plan &rest keys)
  (let ((*plan* plan) (*plan-cleanups* '()) (*remade* (or *remade* (list nil))))
    (unwind-protect (apply original plan keys)
      (end-plan))))

(defun remade-p (system)
  "ASDF made its plan before we knew, so it is up to us to compile what lies above."
  (let ((table (first *remade*)))
    (and table
         (multiple-value-bind (remade-p known-p) (gethash system table)
           (if known-p
               remade-p
               (setf (gethash system table) nil
                     (gethash system table) (some #'remade-p (direct-needs system))))))))

(defun note-remade (system)
  (setf (gethash system (or (first *remade*) (setf (first *remade*) (make-hash-table :test 'eq)))) t))

(defun make-file (component compile &optional record changed)
  (let ((output (output-of component)))
    (remhash output *made*)
    (cond ((and output (or *record-all-p* (library-p (asdf:component-system component))) (try-parts "session"))
           (funcall *make-file* component compile (gethash output *loaded-outputs*) record changed))
          (t (when (and output (file-date (record-file output)))
               (delete-file (sb-ext:parse-native-namestring (record-file output))))
             (funcall compile)
             (when output (note-made output nil))))))

(defun remake-file (component output perform record changed)
  (let ((system (asdf:component-system component)) (date (file-date output)))
    (make-file component (lambda () (funcall perform (asdf:make-operation 'asdf:compile-op))) record changed)
    (cond ((and record date (not (remade-p system))
                (let ((new (car (gethash output *made*))))
                  (and new (equal (record-id record) (record-id new)))))
           (set-file-date output date)
           ;; ASDF has noted the new date, and its next plan would load the file again if that differed.
           (asdf/action:mark-operation-done (asdf:make-operation 'asdf:compile-op) component))
          (t (note-remade system)))))

(defun ensure-fitting (component output perform)
  "PERFORM has ASDF perform an action."
  (let* ((system (asdf:component-system component))
         (record (current-record output))
         ;; What is loaded a second time meets its own definitions.
         (changed (and record (not (gethash output *loaded-outputs*)) (changed-inputs record component))))
    (if (or changed (remade-p system) (and (null record) (library-p system)))
        (remake-file component output perform record changed)
        (note-made output record))))

(defun load-file (component perform)
  (let ((output (output-of component)))
    (when (and output (not (gethash output *made*)))
      (ensure-fitting component output perform))
    (destructuring-bind (record . after-load) (gethash output *made* '(nil))
      (remhash output *made*)
      (note-file-id (source-of component) (and record (record-id record)))
      (funcall perform)
      (cond (after-load (funcall after-load))
            ((gethash output *loaded-outputs*)) ; What compiling it does is done already, and may have been built on.
            (record (apply-effects (record-effects record))
                    (when (record-leaves-state-p record)
                      (push (cons component record) *not-compiled*))))
      (setf (gethash output *loaded-outputs*) t))))

(defvar *on-system-loaded* nil "Set by the part \"session\". It gets each system that has been loaded.")

(defun watch-action (operation component perform)
  (let ((system (asdf:component-system component)) (features *features*))
    (cond ((or (not (typep component 'asdf:cl-source-file)) (not *plan*) (built-in-p system))
           (funcall perform))
          ((typep operation 'asdf:compile-op) (make-file component perform))
          ((typep operation 'asdf:load-op) (load-file component perform))
          (t (funcall perform)))
    (when (and (not (eq features *features*)) (not (typep operation 'asdf:define-op)) (library-p system))
      (setf *library-features* (union *library-features* (set-difference *features* features))))
    (when (and (eq component system) (typep operation 'asdf:load-op))
      (push (asdf:component-name system) *loaded*)
      (setf *not-compiled* '())
      (when *on-system-loaded* (funcall *on-system-loaded* system)))
    ;; A newer ASDF may just have been loaded.
    (wrap 'asdf:perform-plan 'watch #'watch-plan)))

(defun install-hooks ()
  "Starts following ASDF's plans."
  (wrap 'asdf:perform-plan 'watch #'watch-plan)
  (follow-actions 'watch #'watch-action :outermost t))

;;; A program is saved within a plan, which then never ends.
(on-removal 'end-plan)
(pushnew 'forget-hashes sb-ext:*save-hooks*)
