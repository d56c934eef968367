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
                  ,@(added-wrappers 'compile-file)
                  ,(added-macroexpand-hook)))))

(defstruct (built-in (:constructor make-built-in (symbol)) (:copier nil) (:predicate nil))
  symbol
  (function :unseen)                    ; Those that the symbol had when it was last looked at.
  stamp
  redefinitions)

(defparameter *redefinable-packages* '(#:cl #:uiop))
(defvar *built-ins* '() "One for each symbol that is REDEFINABLE-P.")

(defun redefinable-p (symbol)
  "Whether SYMBOL is a function or a macro of the standard or of UIOP."
  (and (fboundp symbol)
       (loop for package in *redefinable-packages* thereis (eq symbol (find-symbol (symbol-name symbol) package)))))

(defun from-lisp-or-uiop-p (function)
  (let ((file (code-source (underlying-function function))))
    (and file (or (uiop:string-prefix-p "SYS:" file) (search "/asdf.lisp" file) (search "/uiop" file)))))

(defun redefinitions (symbol)
  "A function of the Lisp's own can also be given to another symbol, as with CONSTANTLY."
  (let ((main (or (macro-function symbol) (function-named symbol))))
    (loop for definition in (adjoin main (compiler-knowledge symbol))
          when (and (typep definition '(and function (not generic-function)))
                    (not (loader-code-p definition))
                    (not (and (from-lisp-or-uiop-p definition)
                              (or (not (eq definition main)) (special-operator-p symbol)
                                  (member symbol (uiop:ensure-list (function-name main)))))))
            collect definition)))

(defun redefined-built-ins ()
  "Each symbol of the standard or of UIOP whose function or macro is not theirs, followed by what it has instead.
This runs before every file is loaded, so only what has changed is looked at again."
  (unless *built-ins*
    (dolist (package *redefinable-packages*)
      (do-external-symbols (symbol package)
        (when (fboundp symbol) (push (make-built-in symbol) *built-ins*)))))
  (loop for entry in *built-ins*
        for symbol = (built-in-symbol entry)
        for function = (function-stamp symbol)
        unless (and (eq function (built-in-function entry)) (eq (knowledge-stamp symbol) (built-in-stamp entry)))
          do (setf (built-in-function entry) function
                   (built-in-stamp entry) (knowledge-stamp symbol)
                   (built-in-redefinitions entry) (redefinitions symbol))
        when (built-in-redefinitions entry) collect (cons symbol (built-in-redefinitions entry))))
