;;;; Quicklisp's public names that do nothing here, because they would bypass the lock or are internals.

(in-package #:quicklisp-client)

(defun refuse (symbol)
  (error "~S is not available in a qlot project. Use qlot instead: edit the qlfile, then run `qlot install`, ~
          `qlot update` or `qlot bundle`."
         symbol))

(dolist (package '(#:ql-util #:ql-impl-util #:ql-http #:ql-config #:ql-cdb #:ql-progress #:ql-network #:ql-impl
                   #:ql-bundle #:ql-dist #:quicklisp-client))
  (do-external-symbols (exported package)
    (let ((symbol exported))
      (cond ((char= #\* (char (symbol-name symbol) 0))
             (proclaim `(special ,symbol))
             (unless (boundp symbol) (setf (symbol-value symbol) nil)))
            ((not (or (fboundp symbol) (find-class symbol nil)))
             (setf (fdefinition symbol) (lambda (&rest arguments)
                                          (declare (ignore arguments))
                                          (refuse symbol))))))))
