;;;; For a Lisp that already has Quicklisp's own client, which may even be running. It is pointed at
;;;; the store, which has its layout, leaves installing to qlot, and refuses what would bypass the lock.

(in-package #:qlot-loader/adopt)

(defun dist-symbol (name)
  "The client's packages need not exist when this file is compiled."
  (uiop:find-symbol* name '#:ql-dist nil))

(defun install-release (release install-as-usual)
  (flet ((ask (name object) (funcall (dist-symbol name) object)))
    (let ((dist (ask '#:dist release)))
      (cond ((uiop:subpathp (ask '#:base-directory dist) *home*)
             (fetch-release (ask '#:name dist) (ask '#:project-name release))
             release)
            (t (funcall install-as-usual))))))

(defun refuse-in-the-store (symbol)
  (when (equal (symbol-value (uiop:find-symbol* '#:*quicklisp-home* '#:ql-setup)) *home*)
    (refuse symbol)))

(defun guard (symbol)
  (let ((original (fdefinition symbol)))
    (cond ((not (typep original 'generic-function))
           (setf (fdefinition symbol) (lambda (&rest arguments)
                                        (refuse-in-the-store symbol)
                                        (apply original arguments))))
          ((eq symbol (dist-symbol '#:update-in-place))
           (eval `(defmethod ,symbol :around ((old standard-object) new)
                    (refuse-in-the-store ',symbol)
                    (call-next-method))))
          ((eq (symbol-package symbol) (find-package '#:ql-dist))
           (eval `(defmethod ,symbol :around ((object standard-object))
                    (refuse-in-the-store ',symbol)
                    (call-next-method)))))))

(defun drop-foreign-dists ()
  "Roswell adds a function that lists dists of its own."
  (setf (symbol-value (dist-symbol '#:*dist-enumeration-functions*))
        (list (dist-symbol '#:standard-dist-enumeration-function))))

(defvar *guarded* '() "The client's functions that refuse to bypass the lock.")

(defun adopt-quicklisp ()
  "Makes the Quicklisp client that this Lisp holds serve the store."
  (unless *guarded*
    (eval `(defmethod ,(dist-symbol '#:install) :around ((release ,(dist-symbol '#:release)))
             (install-release release (lambda () (call-next-method))))))
  (dolist (symbol (bypassing-symbols))
    (when (and (fboundp symbol) (not (member symbol *guarded*)))
      (push symbol *guarded*)
      (guard symbol)))
  (setf *activation-hook* 'drop-foreign-dists))
