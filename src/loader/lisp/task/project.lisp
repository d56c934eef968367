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
  (and (member (definition-file system) *own-definitions* :test #'equal) t))

(defun own-file-p (component)
  "Whether COMPONENT is a Lisp file of one of the project's systems."
  (and (typep component 'asdf:cl-source-file) (own-system-p (asdf:component-system component))))

(defun in-project-p (pathname)
  (and (uiop:subpathp pathname *root*) (not (uiop:subpathp pathname qlot-loader:*home*))))

(defun own-systems ()
  "Loads the project's .asd files, and returns the systems that they define, sorted by name."
  (dolist (file *own-definitions*)
    (asdf:find-system (pathname-name file) nil))
  (sort (remove-if-not #'own-system-p (known-systems)) #'string< :key #'asdf:component-name))

(defun shown-file (pathname)
  (and pathname (uiop:native-namestring (uiop:enough-pathname pathname *root*))))

(defun lisps-own-p (file)
  (let ((home (uiop:lisp-implementation-directory :truename t)))
    (and home (uiop:subpathp file home))))

(defun report-library (system)
  "qlot checks that it is the lock's."
  (let ((file (definition-file system)))
    (unless (or (null file) (own-system-p system) (lisps-own-p file))
      (report :library :system (asdf:component-name system) :file (uiop:native-namestring file)
                       :needs (array-of (remove-if-not #'stringp (asdf:system-depends-on system)))))))
