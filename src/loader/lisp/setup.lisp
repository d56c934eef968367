;;;; Load this file to use the libraries that qlot installed for this project.
;;;; Written by qlot, and replaced by the next install. Put code of your own in local-init/.

(cl:in-package #:cl-user)

(unless (find-package "ASDF")
  (let ((*load-verbose* nil))
    (require "asdf")))

;;; The Lisp Qlot's installer has just written its settings here, and takes this file for Quicklisp's own.
(when (and (find-package "QLOT/INSTALL") (not (find-package "QL")) (probe-file (merge-pathnames "qlot.conf" *load-truename*)))
  (format *error-output* "~&The Lisp Qlot cannot install into ~A, which the qlot binary made.~%~
                          Delete that folder and run `qlot install` again. The qlfile and its lock need no change.~%"
          (directory-namestring *load-truename*))
  (if (find-package "QLOT/CLI") (uiop:quit 1) (error "This store is not the Lisp Qlot's.")))

;;; The parts in loader/ are compiled once for each Lisp, and shared by all projects.
(let ((revision "@REVISION@"))
  (labels ((compile-to (source fasl)
             (let ((temporary (make-pathname :name (format nil "~36R" (random (expt 36 12) (make-random-state t)))
                                             :defaults fasl))
                   (*standard-output* (make-broadcast-stream))
                   (*error-output* (make-broadcast-stream)))
               (with-compilation-unit (:override t)
                 (compile-file source :output-file (ensure-directories-exist temporary)))
               (uiop:rename-file-overwriting-target temporary fasl)))
           (load-compiled (source)
             (let ((fasl (make-pathname
                          :name (format nil "qlot-~A-~A-~A" (pathname-name source) revision
                                        (substitute #\- #\. (asdf:asdf-version)))
                          :type (pathname-type (compile-file-pathname source))
                          :defaults uiop:*user-cache*)))
               (or (ignore-errors (load fasl :if-does-not-exist nil))
                   (ignore-errors (compile-to source fasl) (load fasl)))))
           (load-part (name home)
             (let ((source (merge-pathnames (make-pathname :directory '(:relative "loader") :name name :type "lisp")
                                            home))
                   (key (intern (string-upcase name) :keyword))
                   (*load-verbose* nil)
                   (*load-print* nil)
                   (*readtable* (copy-readtable nil)))
               (unless (equal (get :qlot-loader key) revision)
                 (handler-bind ((warning #'muffle-warning))
                   ;; The other Lisps interpret source, and some would need a C compiler to compile it.
                   (or (and (intersection '(:sbcl :ccl :cmu) *features*) (load-compiled source))
                       (load source)))
                 (setf (get :qlot-loader key) revision)))))
    (setf (get :qlot-loader :load-part) #'load-part
          (get :qlot-loader :revision) revision)
    (load-part "core" *load-truename*)
    (load-part (if (and (find-package "QUICKLISP-CLIENT") (not (get :qlot-loader :client))) "adopt" "client")
               *load-truename*)))

(qlot-loader:activate *load-truename* *load-pathname*)
