;;;; Follows ASDF's plans and actions, and opens a session with qlot when a plan compiles a library.

(in-package #:qlot-loader/watch)

(defvar *session* nil)
(defvar *acting* nil "The system that the innermost action is for.")
(defvar *in-library-p* nil)
(defvar *library-features* '() "The features that loading a library has pushed.")

(defvar *listeners* '() "A plist of the functions that the session, which is loaded later, has for each event.")

(defun notify (event &rest arguments)
  (apply (getf *listeners* event) arguments))

(defun definition-file (system)
  "The files of a package-inferred system go by the primary system's."
  (or (asdf:system-source-file system)
      (let ((primary (asdf:registered-system (asdf:primary-system-name system))))
        (and primary (asdf:system-source-file primary)))))

(defun built-in-p (system)
  (or (typep system 'asdf:require-system)
      (null (definition-file system))
      (equal (asdf:primary-system-name system) "asdf")))

(defun library-p (system)
  (and (not (built-in-p system)) (qlot-loader:store-file-p (definition-file system))))

(defun file-compilation-p (operation component)
  (and (typep operation 'asdf:compile-op) (typep component 'asdf:cl-source-file)))

(defun worth-a-session-p (plan)
  (and (or (not *session*) (notify :finished-p))
       (typep plan 'asdf:sequential-plan)
       (not (asdf/forcing::forced (asdf/forcing::forcing plan)))
       (loop for (operation . component) in (asdf/plan:plan-actions plan)
             thereis (and (file-compilation-p operation component) (library-p (asdf:component-system component))))))

(defun watch-plan (original plan &rest keys)
  (flet ((perform () (apply original plan keys)))
    (claim-packages (and *acting* (asdf:component-name *acting*)))
    (unwind-protect
         (if (and (worth-a-session-p plan) (qlot-loader:try-parts "session"))
             (notify :perform-plan plan #'perform)
             (perform))
      (unless *in-library-p* (record-states)))))

(defun watch-action (original operation component)
  (let* ((system (asdf:component-system component))
         (name (asdf:component-name system))
         (library-p (library-p system))
         (defining-p (typep operation 'asdf:define-op))
         (features *features*))
    (cond (library-p (compare-states))
          ((not (or *in-library-p* (built-in-p system))) (record-states)))
    (when *session* (notify :before-action operation component))
    (multiple-value-prog1
        (let ((*acting* (and (not defining-p) system))
              (*in-library-p* (or library-p *in-library-p*)))
          (funcall original operation component))
      (when (and (typep component 'asdf:cl-source-file) (not (typep operation 'asdf:prepare-op)))
        (claim-packages name))
      (when (and library-p (not defining-p) (not (eq features *features*)))
        (setf *library-features* (union *library-features* (set-difference *features* features))))
      (when (and (eq component system) (typep operation 'asdf:load-op))
        (pushnew name *loaded* :test #'string=)
        (when *session* (notify :system-loaded system)))
      ;; A newer UIOP may just have been loaded.
      (install-hooks))))

(defun watch-compilation (original &rest arguments)
  (if *session*
      (apply #'notify :compile-file original arguments)
      (apply original arguments)))

(defvar *hooks* '((asdf:perform-plan . watch-plan)
                  (asdf:perform-with-restarts . watch-action)
                  (uiop:compile-file* . watch-compilation))
  "A worker has others.")

(defvar *removed-p* nil)

(defun install-hooks ()
  "Wraps the functions, since a method of ours could take the place of a user's."
  (loop for (name . hook) in *hooks*
        when (and (not *removed-p*) (fboundp name) (not (sb-int:encapsulated-p name 'qlot)))
          do (sb-int:encapsulate name 'qlot (symbol-function hook))))

(defun remove-hooks ()
  "Leaves ASDF to itself for good, as in a program that is about to be saved."
  (setf *removed-p* t)
  (loop for (name) in *hooks* do (sb-int:unencapsulate name 'qlot)))
