;;;; The way to the part "shipping", which only SBCL can load.

(in-package #:qlot-loader/build)

(defvar *shipping-p* nil "Whether that part is loaded.")

(defun load-shipping (folder-p)
  (setf *shipping-p* (and (uiop:featurep '(:and :sbcl (:not :win32))) (qlot-loader:try-parts "shipping") t))
  (let ((lisp (format nil "~A ~A" (lisp-implementation-type) (lisp-implementation-version))))
    (cond (*shipping-p*)
          (folder-p (fail :no-folder :names (list lisp)))
          ;; ECL's programs load their code at each start.
          ((not (uiop:featurep :ecl)) (report :unwatched :lisp lisp)))))

(defun shipping (name &rest arguments)
  "Calls that part's function NAME. Returns NIL in a Lisp that is without it."
  (and *shipping-p* (apply #'uiop:symbol-call '#:qlot-loader/shipping name arguments)))
