;;;; For a Lisp that already has Quicklisp's own client, which may even be running. It is pointed at
;;;; the store, which has its layout, leaves installing to qlot, and refuses what would bypass the lock.

(cl:in-package #:qlot-loader)

(defmethod ql-dist:install :around ((release ql-dist:release))
  (if (uiop:subpathp (ql-dist:base-directory (ql-dist:dist release)) *home*)
      (progn (fetch-release (ql-dist:name (ql-dist:dist release)) (ql-dist:project-name release))
             release)
      (call-next-method)))

(defun refuse-in-the-store (symbol)
  (when (equal ql-setup:*quicklisp-home* *home*)
    (refuse symbol)))

(defun guard (symbol)
  (let ((original (fdefinition symbol)))
    (cond ((not (typep original 'generic-function))
           (setf (fdefinition symbol) (lambda (&rest arguments)
                                        (refuse-in-the-store symbol)
                                        (apply original arguments))))
          ((eq symbol (find-symbol "UPDATE-IN-PLACE" '#:ql-dist))
           (eval `(defmethod ,symbol :around ((old standard-object) new)
                    (refuse-in-the-store ',symbol)
                    (call-next-method))))
          ((string= (package-name (symbol-package symbol)) "QL-DIST")
           (eval `(defmethod ,symbol :around ((object standard-object))
                    (refuse-in-the-store ',symbol)
                    (call-next-method)))))))

(dolist (symbol (bypassing-symbols))
  (when (and (fboundp symbol) (not (shiftf (get symbol 'guarded) t)))
    (guard symbol)))

(defun drop-foreign-dists ()
  "Roswell adds a function that lists dists of its own."
  (setf ql-dist:*dist-enumeration-functions* (list 'ql-dist:standard-dist-enumeration-function)))

(setf *activation-hook* 'drop-foreign-dists)
