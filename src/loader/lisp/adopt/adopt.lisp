;;;; For a Lisp that already has Quicklisp's own client, which may even be running. It is pointed at
;;;; the store, which has its layout, leaves installing to qlot, and refuses what would bypass the lock.

(in-package #:qlot-loader/adopt)

(defun dist-symbol (name)
  "The client's packages need not exist when this file is compiled."
  (uiop:find-symbol* name '#:ql-dist nil))

(defun install-release (install-as-usual object)
  (flet ((ask (name object) (funcall (dist-symbol name) object)))
    (let ((dist (and (typep object (dist-symbol '#:release)) (ask '#:dist object))))
      (cond ((and dist (uiop:subpathp (ask '#:base-directory dist) *home*))
             (fetch-release (ask '#:name dist) (ask '#:project-name object))
             object)
            (t (funcall install-as-usual object))))))

(defun guard (symbol)
  "Has the client's function SYMBOL refuse to work on the store."
  (let ((parameters (cond ((eq symbol (dist-symbol '#:update-in-place)) '((old standard-object) new))
                          ((eq (symbol-package symbol) (find-package '#:ql-dist)) '((object standard-object))))))
    (when (or parameters (not (typep (fdefinition symbol) 'generic-function)))
      (wrap symbol 'guard
            (lambda (original &rest arguments)
              (when (equal (symbol-value (uiop:find-symbol* '#:*quicklisp-home* '#:ql-setup)) *home*)
                (refuse symbol))
              (apply original arguments))
            parameters))))

(defun adopt-quicklisp ()
  "Makes the Quicklisp client that this Lisp holds serve the store."
  (wrap (dist-symbol '#:install) 'install #'install-release `((release ,(dist-symbol '#:release))))
  (mapc #'guard (remove-if-not #'fboundp (bypassing-symbols)))
  ;; Roswell adds a function that lists dists of its own.
  (setf (symbol-value (dist-symbol '#:*dist-enumeration-functions*))
        (list (dist-symbol '#:standard-dist-enumeration-function))))

(setf *activation-hook* 'adopt-quicklisp)
