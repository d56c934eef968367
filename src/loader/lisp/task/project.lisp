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

(defun systems-defined-in (files)
  "Loads the .asd FILES, which are true names, and returns the systems that they define, sorted by name."
  (dolist (file files)
    (asdf:find-system (pathname-name file) nil))
  (sort (remove-if-not (lambda (system) (member (definition-file system) files :test #'equal)) (known-systems))
        #'string< :key #'asdf:component-name))

(defun own-systems ()
  "Those that the project's .asd files define."
  (systems-defined-in *own-definitions*))

(defun shown-file (pathname)
  (and pathname (uiop:native-namestring (uiop:enough-pathname pathname *root*))))

(defun lisps-own-p (file)
  (let ((home (uiop:lisp-implementation-directory :truename t)))
    (and home (uiop:subpathp file home))))

(defun editable-p (system)
  "Whether SYSTEM is neither the store's nor the Lisp's own."
  (let ((file (definition-file system)))
    (and file (not (qlot-loader:store-file-p file)) (not (lisps-own-p file))
         (not (uiop:subpathp file (uiop:subpathname qlot-loader:*home* "dists/"))))))

(defun report-library (system)
  "qlot checks that it is the lock's."
  (let ((file (definition-file system)))
    (unless (or (null file) (own-system-p system) (lisps-own-p file))
      (report :library :system (asdf:component-name system) :file (uiop:native-namestring file)
                       :needs (array-of (remove-if-not #'stringp (asdf:system-depends-on system)))))))
