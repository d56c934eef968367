;;;; Changing what a function does, in any Lisp, so that the change can be taken back.

(in-package #:qlot-loader/task)

(defvar *undoings* '() "A function for each change to this Lisp, the latest first.")
(defvar *wrappers* (make-hash-table :test 'eq) "For each wrapped name, the function that it had afterwards.")

(defun on-removal (function)
  (push function *undoings*))

(defun remove-hooks ()
  "Takes back every change that the task has made to this Lisp."
  (loop while *undoings* do (funcall (pop *undoings*)))
  (clrhash *wrappers*))

(defun set-until-removal (variable value)
  (let ((before (symbol-value variable)))
    (on-removal (lambda () (when (eq (symbol-value variable) value) (setf (symbol-value variable) before))))
    (setf (symbol-value variable) value)))

(defmacro define-method-until-removal (name &body definition)
  "Like DEFMETHOD. CLISP would warn that the generic function has been called already."
  `(let ((method (handler-bind ((warning #'muffle-warning)) (defmethod ,name ,@definition))))
     (on-removal (lambda () (handler-bind ((warning #'muffle-warning)) (remove-method (fdefinition ',name) method))))))

(defun redefine (name function)
  #+sbcl (sb-ext:without-package-locks (setf (fdefinition name) function))
  #-sbcl (setf (fdefinition name) function))

(defun unwrapped-p (name)
  (and name (fboundp name) (not (macro-function name)) (not (eq (fdefinition name) (gethash name *wrappers*)))))

(defun wrap-function (name wrapper)
  "Has calls of NAME go to WRAPPER, with the former function before the arguments.
Does nothing if NAME is no function or is wrapped already. ECL does not wrap calls from within NAME's own file."
  (when (unwrapped-p name)
    (let* ((original (fdefinition name))
           (wrapped (lambda (&rest arguments) (apply wrapper original arguments))))
      (redefine name (setf (gethash name *wrappers*) wrapped))
      (on-removal (lambda () (when (eq (fdefinition name) wrapped) (redefine name original)))))))

(defun wrap-generic-function (name parameters wrapper)
  "Like WRAP-FUNCTION, but for good, and NAME can still be given methods.
It must have no :AROUND method for all arguments, which this one would replace."
  (cond ((not (unwrapped-p name)))
        ((typep (fdefinition name) 'generic-function)
         (handler-bind ((warning #'muffle-warning))
           (eval `(defmethod ,name :around ,parameters (funcall ',wrapper #'call-next-method ,@parameters))))
         (setf (gethash name *wrappers*) (fdefinition name)))
        (t (wrap-function name wrapper))))
