;;;; Finds the project's function in which an error came up. Only SBCL tells.

(in-package #:qlot-loader/task)

(defun calling-functions ()
  "The names of the innermost functions on the stack. It needs little room, since the stack may be nearly full."
  #+sbcl
  (ignore-errors
   (loop for (name) in (sb-debug:list-backtrace :count 60)
         ;; A local function is named as in (LAMBDA () :IN NAME).
         for outer = (if (consp name) (first (last name)) name)
         when (and outer (symbolp outer)) collect outer))
  #-sbcl '())

#+sbcl
(defun unwrapped-function (name)
  "From 2.6.6 on, FDEFINITION gives the outermost wrapper."
  (funcall (or (find-symbol "UNENCAPSULATED-FUNCTION" '#:sb-ext) 'fdefinition) name))

(defun file-of-function (name)
  (declare (ignorable name))
  #+sbcl
  (ignore-errors
   (require "sb-introspect")
   (uiop:symbol-call '#:sb-introspect '#:definition-source-pathname
                     (uiop:symbol-call '#:sb-introspect '#:find-definition-source (unwrapped-function name))))
  #-sbcl nil)

(defun own-function (names)
  "The first of NAMES that a file of the project defines, and that file."
  (loop for name in names
        for file = (file-of-function name)
        when (and file (in-project-p file)) return (values name file)))
