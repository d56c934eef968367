;;;; Has ASDF load systems from compiled files that may not be in their usual place yet.

(in-package #:qlot-loader/worker)

(defvar *redirections* (make-hash-table :test 'equal) "For each file where ASDF would have it, where it is.")
(defvar *definitions* (make-hash-table :test 'equalp) "The .asd files of *SYSTEMS*, by their names.")
(defvar *defined-packages* (make-hash-table :test 'equal) "By a target's name, those that its .asd file has made.")
(defvar *plans* (make-hash-table :test 'equal) "By a target's name, the plan that loads it.")
(defvar *perform-on-target* nil "Gets each action on a file of the target, and a function that performs it.")
(defvar *unfinished* nil "A system whose files are loaded, and whose own LOAD-OP is still to be performed.")
(defvar *session* nil "ASDF's one session here. In any other, it would take all that is loaded for outdated.")

(defun redirect (pathname)
  (let ((output (asdf:apply-output-translations pathname)))
    (gethash (native output) *redirections* output)))

(defun name-for-time-stamp (original pathname)
  "ASDF resolves each link in a path to make a key for the file's date. Here, a file is always named in the same way."
  (let ((uiop:*resolve-symlinks* nil))
    (funcall original pathname)))

(defun stamp-unless-done (original plan operation component &key just-done)
  "ASDF dates each action that it has done by all its inputs, which only a later session needs."
  (if (and just-done (not (typep operation 'asdf:define-op)) (not (built-in-p (asdf:component-system component))))
      1
      (funcall original plan operation component :just-done just-done)))

(defun name-for-compiler-output (original pathname)
  "ASDF reserves the name with an empty file, and ext4 sends what is written over a file to the disk at once. A folder
for one job needs no such care."
  (if (below-p (native pathname) :scratch-folders)
      (uiop:add-pathname-suffix pathname "-unfinished")
      (funcall original pathname)))

(defun definition-of (description)
  (sb-ext:parse-native-namestring (getf description :definition)))

(defun search-known-systems (name)
  (let ((description (gethash name *systems*)))
    (if description (definition-of description) (values (gethash (asdf:primary-system-name name) *definitions*)))))

(defun learn (description)
  (setf (gethash (getf description :name) *systems*) description
        (gethash (pathname-name (definition-of description)) *definitions*) (definition-of description))
  (loop for (output actual) in (getf description :redirections)
        do (setf (gethash output *redirections*) (sb-ext:parse-native-namestring actual))))

(defun load-recorded (component perform)
  "As the user's Lisp does."
  (let* ((output (output-of component))
         (record (and output (read-record (record-file output)))))
    (note-file-id (source-of component) (and record (record-id record)))
    (note-loaded-source (source-of component) record)
    (funcall perform)
    (when record (apply-effects (record-effects record)))))

(defun perform-here (operation component perform)
  (let* ((system (asdf:component-system component))
         (name (asdf:component-name system))
         (defining-p (typep operation 'asdf:define-op))
         (*acting* name)
         (*compiling-p* (and *compiling-p* (equal name *target*)))
         (*tracer* nil))
    (cond ((or defining-p (built-in-p system)) (funcall perform))
          ((not (gethash name *systems*)) (refuse "it loads the system `~A`, which it does not depend on" name))
          ((not (eq asdf/session:*asdf-session* *session*)) (refuse "it starts a new ASDF session"))
          ((equal name *target*)
           (cond ((typep component 'asdf:cl-source-file) (funcall *perform-on-target* operation component perform))
                 ((and (eq component system) (typep operation 'asdf:load-op))
                  (asdf/action:mark-operation-done operation (setf *unfinished* system)))
                 (t (funcall perform))))
          ((asdf:output-files operation component) (asdf/action:mark-operation-done operation component))
          ((and (typep component 'asdf:cl-source-file) (typep operation 'asdf:load-op))
           (load-recorded component perform))
          (t (funcall perform)))))

(defun call-as-before-loading (function)
  "The user's Lisp has read the definitions and made its plan before it loaded any of the libraries in it."
  (flet ((own-symbols () (remove-if #'keywordp *features*)))
    (multiple-value-bind (result pushed)
        (let ((*features* (append (own-symbols) (keywords (getf *setup* :all-features)))))
          (values (funcall function) (own-symbols)))
      (setf *features* (append (features-but *features* pushed) *features*))
      result)))

(defun find-described (description)
  (let ((name (getf description :name))
        (file-name (pathname-name (definition-of description))))
    (learn description)
    (unless (or (asdf:registered-system name) (equalp (asdf:primary-system-name name) file-name))
      (asdf:find-system file-name nil))
    (asdf:find-system name)))

(defun plan-for (description)
  (flet ((plan () (asdf:make-plan nil (asdf:make-operation 'asdf:load-op) (find-described description))))
    (call-as-before-loading #'plan)))

(defun define-target (description)
  "Reads its definition and plans its load, once for both the Lisp that compiles it and the one that checks it."
  (let ((packages (list-all-packages)))
    (setf (gethash (getf description :name) *plans*) (plan-for description))
    (setf (gethash (getf description :name) *defined-packages*) (set-difference (list-all-packages) packages))))

(defun finish-loading ()
  (let ((system (shiftf *unfinished* nil)))
    (when system
      (asdf:perform-with-restarts (asdf:make-operation 'asdf:load-op) system))))

(defun load-described (description)
  "OPERATE would also load what libraries have hooked onto it."
  (asdf:perform-plan (or (gethash (getf description :name) *plans*) (plan-for description))))
