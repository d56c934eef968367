;;;; Wrapping in the other Lisps: a new definition, or a method for a generic function.
;;;; ECL does not wrap the calls from within a function's own file.

(in-package #:qlot-loader/hooks)

#-sbcl
(defvar *changes* (make-hash-table :test 'equal)
  "For each (NAME . KEY), the function that NAME had afterwards, and the method or the former function.")

#-sbcl
(defun wrapped-p (name key)
  (eq (fdefinition name) (car (gethash (cons name key) *changes*))))

#-sbcl
(defun put-around (name key wrapper parameters)
  (let* ((original (fdefinition name))
         (change (if (typep original 'generic-function)
                     ;; CLISP would warn that the generic function has been called already.
                     (handler-bind ((warning #'muffle-warning))
                       (eval `(defmethod ,name :around ,parameters
                                (funcall (first ',(list wrapper)) #'call-next-method
                                         ,@(mapcar (lambda (one) (first (uiop:ensure-list one))) parameters)))))
                     (prog1 original
                       (setf (fdefinition name) (lambda (&rest arguments) (apply wrapper original arguments)))))))
    (setf (gethash (cons name key) *changes*) (cons (fdefinition name) change))))

#-sbcl
(defun take-off (name key)
  (let ((change (cdr (shiftf (gethash (cons name key) *changes*) nil))))
    (if (functionp change)
        (setf (fdefinition name) change)
        (handler-bind ((warning #'muffle-warning))
          (remove-method (fdefinition name) change)))))
