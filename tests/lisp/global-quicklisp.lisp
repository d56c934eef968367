;;;; A stand-in for a Quicklisp that an init file has loaded: just the parts that the loader touches.

(require "asdf")

(defpackage #:ql-setup (:use #:cl) (:export #:*quicklisp-home*))
(defpackage #:quicklisp-client (:use #:cl #:ql-setup) (:nicknames #:ql)
  (:export #:quickload #:update-all-dists #:*local-project-directories*))
(defpackage #:ql-dist
  (:use #:cl)
  (:export #:disable #:install #:release #:dist #:name #:project-name #:base-directory #:*dist-enumeration-functions*
           #:standard-dist-enumeration-function))
(defpackage #:roswell (:use #:cl) (:export #:*local-project-directories*))

(defvar ql-setup:*quicklisp-home* #p"/global/")
(defvar ql:*local-project-directories* (list #p"/global/local-projects/"))
(defvar roswell:*local-project-directories* (list #p"/roswell/local-projects/"))
(defvar ql-dist:*dist-enumeration-functions* '(ql-dist:standard-dist-enumeration-function roswells-dists))

(defclass ql-dist:release ()
  ((dist :initform "quicklisp" :reader ql-dist:dist)
   (name :initarg :name :reader ql-dist:project-name)))

(defun ql-dist:name (dist) dist)
(defun ql-dist:base-directory (dist) (merge-pathnames (format nil "dists/~A/" dist) ql-setup:*quicklisp-home*))
(defmethod ql-dist:install ((release ql-dist:release)) :downloaded-by-the-global-client)

(defmethod ql-dist:disable ((release ql-dist:release)) :disabled)
(defun ql:update-all-dists () :updated)

(defun ql:quickload (name)
  (unless (asdf:find-system name nil)
    (ql-dist:install (make-instance 'ql-dist:release :name name)))
  (asdf:load-system name)
  :the-global-client)
