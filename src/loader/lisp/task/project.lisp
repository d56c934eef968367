;;;; Which systems and files are the project's own.

(in-package #:qlot-loader/task)

(defvar *root* nil "The true name of the project's folder.")
(defvar *own-definitions* '() "The true names of the project's .asd files.")

(defun note-project (own-files)
  (setf *root* (truename qlot-loader:*project*)
        *own-definitions* (loop for file in own-files
                                when (probe-file (uiop:parse-native-namestring file)) collect it)))

(defun own-system-p (system)
  "Whether one of the project's .asd files defines SYSTEM."
  (let ((primary (or (asdf:registered-system (asdf:primary-system-name system)) system)))
    (and (member (or (asdf:system-source-file system) (asdf:system-source-file primary)) *own-definitions*
                 :test #'equal)
         t)))

(defun own-file-p (component)
  "Whether COMPONENT is a Lisp file of one of the project's systems."
  (and (typep component 'asdf:cl-source-file) (own-system-p (asdf:component-system component))))

(defun in-project-p (pathname)
  (and (uiop:subpathp pathname *root*) (not (uiop:subpathp pathname qlot-loader:*home*))))

(defun own-systems ()
  "Loads the project's .asd files, and returns the systems that they define, sorted by name."
  (dolist (file *own-definitions*)
    (asdf:find-system (pathname-name file) nil))
  (remove-if-not #'own-system-p (mapcar #'asdf:registered-system (sort (asdf:registered-systems) #'string<))))

(defun shown-file (pathname)
  (and pathname (uiop:native-namestring (uiop:enough-pathname pathname *root*))))
