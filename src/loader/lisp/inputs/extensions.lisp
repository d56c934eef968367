;;;; Code that a library or the user has put into the Lisp or into ASDF, where it runs without a file having named it.

(in-package #:qlot-loader/inputs)

(defun added-methods (generic-function &rest arguments)
  (loop for method in (compute-applicable-methods generic-function arguments)
        for code = (method-code method)
        unless (built-in-code-p (underlying-function code)) collect code))

(defun added-print-methods ()
  "Those for one object or for a class of the Lisp's own. The others count as an aspect of their class."
  (loop for method in (sb-mop:generic-function-methods #'print-object)
        for specializer = (first (sb-mop:method-specializers method))
        when (and (or (not (typep specializer 'class)) (built-in-name-p (class-name specializer)))
                  (not (built-in-code-p (underlying-function (method-code method)))))
          collect (method-summary method)))

(defun added-macroexpand-hook ()
  "Quicklisp's only prints dots, and the loader's only observe. Each is named after a symbol of theirs."
  (let* ((hook *macroexpand-hook*)
         (name (if (functionp hook) (function-name hook) hook)))
    (flet ((built-in-p (part)
             (and (typep part '(and symbol (not keyword) (not (member lambda flet labels)))) (built-in-symbol-p part))))
      (and (notany #'built-in-p (uiop:ensure-list name)) hook))))

(defun compile-functions (component)
  "What runs around the compiler for COMPONENT, besides ASDF's own code. Each is a function or designates one."
  (let ((operation (asdf:make-operation 'asdf:compile-op)))
    (remove nil `(,@(added-methods #'asdf:perform operation component)
                  ,@(added-methods (fdefinition 'asdf:perform-with-restarts) operation component)
                  ,(asdf/component:around-compile-hook component)
                  ,(wrapper-of 'compile-file (fdefinition 'compile-file))
                  ,(added-macroexpand-hook)))))
