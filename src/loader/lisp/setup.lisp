;;;; Load this file to use the libraries that qlot installed for this project.
;;;; Written by qlot, and replaced by the next install. Put code of your own in local-init/.
;;;; The records of its compiled files are of the kind @RECORD_VERSION@.

(cl:in-package #:cl-user)

(unless (find-package '#:asdf)
  (let ((*load-verbose* nil))
    (require "asdf")))

;;; The Lisp Qlot's installer has just written its settings here, and takes this file for Quicklisp's own.
(when (and (find-package '#:qlot/install) (not (find-package '#:ql))
           (probe-file (merge-pathnames "qlot.conf" *load-truename*)))
  (format *error-output* "~&The Lisp Qlot cannot install into ~A, which the qlot binary made.~%~
                          Delete that folder and run `qlot install` again. The qlfile and its lock need no change.~%"
          (directory-namestring *load-truename*))
  (if (find-package '#:qlot/cli) (uiop:quit 1) (error "This store is not the Lisp Qlot's.")))

;;; A Lisp must compile a form that binds a variable before it can run it, so this one is kept short.
(let* ((revision "@REVISION@")
       (source (merge-pathnames (make-pathname :directory '(:relative "loader") :name "parts" :type "lisp")
                                *load-truename*))
       (prefix (concatenate 'string "qlot-" revision "-" (remove #\. (asdf:asdf-version)) "-"))
       (template (make-pathname :name prefix :type (uiop:compile-file-type) :defaults uiop:*user-cache*))
       (compiled (make-pathname :name (concatenate 'string prefix "parts") :defaults template))
       (*load-verbose* nil)
       (*load-print* nil)
       (*readtable* (copy-readtable nil)))
  (handler-bind ((warning #'muffle-warning))
    (let ((compiled-p (ignore-errors (load compiled :if-does-not-exist nil))))
      (unless compiled-p (load source))
      (uiop:symbol-call '#:qlot-loader/parts '#:start *load-truename* revision template compiled-p))))

(qlot-loader:activate *load-truename* *load-pathname*)
