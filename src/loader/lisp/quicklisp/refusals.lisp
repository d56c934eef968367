;;;; Quicklisp's public names that do nothing here.

(in-package #:quicklisp-client)

(defun (setf preference) (preference object)
  (declare (ignore preference object))
  (qlot-loader:refuse '(setf preference)))

(defun define-as-error (symbol signal)
  (setf (fdefinition symbol) (lambda (&rest arguments)
                               (declare (ignore arguments))
                               (funcall signal symbol))))

(dolist (symbol (qlot-loader:bypassing-symbols))
  (define-as-error symbol 'qlot-loader:refuse))

(defun explain-absence (symbol)
  (error "~S is a part of Quicklisp's own machinery, which qlot's loader does without. ~
          To download a file, use QL-HTTP:FETCH."
         symbol))

(dolist (package '(#:ql-http #:ql-network #:ql-impl #:ql-bundle #:ql-dist))
  (do-external-symbols (symbol package)
    (cond ((char= #\* (char (symbol-name symbol) 0))
           (proclaim `(special ,symbol))
           (unless (boundp symbol) (setf (symbol-value symbol) nil)))
          ((not (or (fboundp symbol) (find-class symbol nil)))
           (define-as-error symbol 'explain-absence)))))
