;;;; ASDF performs its plan as it always does. Before it loads a library's compiled file, the record beside that file is
;;;; compared with this Lisp, and a file that does not fit is made again.

(in-package #:qlot-loader/watch)

(defvar *plan* nil "The innermost plan that ASDF is performing.")
(defvar *plan-cleanups* '() "Functions to call when that plan ends.")
(defvar *make-file* nil
  "Set by the part \"session\". It gets a component, a function that has ASDF compile it, and a record to go by or NIL.")
(defvar *on-system-loaded* nil "Set by the part \"session\". It gets each system that has been loaded.")
(defvar *on-misfit* nil "If set, it gets each library's file that would be made again, and why. The file stays as it is.")
(defvar *record-all-p* nil "If true, files from outside the store get a record too, as when compiling ahead of time.")
(defvar *library-features* '() "The features that loading a library has pushed.")
(defvar *loaded* '() "The names of the systems that were loaded under our eyes, the latest first.")

(defun end-plan ()
  (mapc #'if-possible (shiftf *plan-cleanups* '())))

(defun watch-plan (original plan &rest keys)
  (let ((outermost-p (not *plan*)) (*plan* plan) (*plan-cleanups* '()) (*remade* (or *remade* (list nil))))
    (unwind-protect (apply original plan keys)
      (end-plan)
      (when outermost-p (if-possible #'end-libraries-turn)))))

(defun make-file (component output compile &optional old-record)
  (remhash output *made*)
  (cond ((not (or *record-all-p* (library-p (asdf:component-system component))))
         (delete-record output)
         (funcall compile)
         (note-made output nil))
        (t (load-part "session")
           (funcall *make-file* component compile old-record))))

(defun remake-file (component output compile record)
  (let ((system (asdf:component-system component)) (date (file-date output)))
    (make-file component output compile (and (not (remade-p system)) record))
    (cond ((and record date (not (remade-p system))
                (let ((new (car (gethash output *made*))))
                  (and new (equal (record-id record) (record-id new)))))
           (set-file-date output date)
           ;; ASDF has noted the new date, and its next plan would load the file again if that differed.
           (asdf/action:mark-operation-done (asdf:make-operation 'asdf:compile-op) component))
          (t (note-remade system)))))

(defun ensure-fitting (component output compile)
  (let* ((system (asdf:component-system component))
         (record (current-record output))
         ;; What is loaded a second time meets its own definitions.
         (changed (and record (not (loaded-before-p output)) (changed-inputs record component))))
    (cond ((not (or changed (remade-p system) (and (null record) (library-p system)))) (note-made output record))
          ((and changed *on-misfit*) (funcall *on-misfit* component changed) (note-made output record))
          (t (remake-file component output compile record)))))

(defun load-file (component output compile load)
  (unless (gethash output *made*)
    (ensure-fitting component output compile))
  (destructuring-bind (record . after-load) (gethash output *made* '(nil))
    (note-file-id (source-of component) (and record (record-id record)))
    (when (and record (not after-load)) (if-possible (lambda () (account-for-check output record))))
    (unwind-protect (funcall load)
      (remhash output *made*))
    (let ((again-p (shiftf (gethash output *loaded-outputs*) t)))
      (cond (after-load (funcall after-load))
            (again-p)                   ; What compiling it does is done already, and may have been built on.
            (record (apply-effects (record-effects record))
                    (when (record-leaves-state-p record)
                      (push (cons component record) *not-compiled*)))))))

(defun once (perform operation)
  "A function that has ASDF perform OPERATION, unless it has done so."
  (let ((done-p nil))
    (lambda ()
      (unless (shiftf done-p t)
        (as-others-code (funcall perform operation))))))

(defun watch-file (operation component output perform)
  (let* ((system (asdf:component-system component))
         (compiling-p (typep operation 'asdf:compile-op))
         (compile (once perform (if compiling-p operation (asdf:make-operation 'asdf:compile-op))))
         (load (once perform operation)))
    (flet ((unwatched (&optional condition)
             (when condition (leave-to-asdf system condition))
             (perform-unwatched operation component compile load)))
      (if (reason-left-to-asdf system)
          (unwatched)
          (call-contained (lambda ()
                            (if (library-p system) (begin-libraries-turn) (end-libraries-turn))
                            (if compiling-p
                                (make-file component output compile)
                                (load-file component output compile load)))
                          #'unwatched)))))

(defun note-action (operation component features-before)
  (let ((system (asdf:component-system component)))
    (when (and (not (eq features-before *features*)) (not (typep operation 'asdf:define-op)) (library-p system))
      (setf *library-features* (union *library-features* (set-difference *features* features-before))))
    (when (and (eq component system) (typep operation 'asdf:load-op))
      (push (asdf:component-name system) *loaded*)
      (setf *not-compiled* '())
      (when *on-system-loaded* (funcall *on-system-loaded* system))
      (when (and *plan* (library-p system) (remade-p system)) (join-again system)))))

(defun watch-action (operation component perform)
  (let* ((features *features*)
         (system (asdf:component-system component))
         (output (and *plan* (typep component 'asdf:cl-source-file) (typep operation '(or asdf:compile-op asdf:load-op))
                      (if-possible (lambda () (and (not (built-in-p system)) (output-of component)))))))
    (cond (output (watch-file operation component output perform))
          (t (if-possible (lambda () (unless (or (built-in-p system) (library-p system)) (end-libraries-turn))))
             (funcall perform)))
    (if-possible (lambda () (note-action operation component features)))
    ;; A newer ASDF may just have been loaded.
    (wrap-asdf)))

(defun serve-through (pipes)
  "For `qlot compile`: the parent provides the compiled files, through these two descriptors, and all get a record."
  (setf *record-all-p* t
        *channel* (and pipes (apply #'open-pipes pipes))))

(defun wrap-asdf ()
  (wrap 'asdf:perform-plan 'watch #'watch-plan)
  (wrap 'asdf:component-depends-on 'watch #'load-before-joining))

(defun install-hooks ()
  "Starts following ASDF's plans."
  (wrap-asdf)
  (follow-actions 'watch #'watch-action :outermost t))

(setf qlot-loader:*start-watching* 'install-hooks)

;;; A program is saved within a plan, which then never ends.
(on-removal 'end-plan)
(pushnew 'forget-hashes sb-ext:*save-hooks*)
