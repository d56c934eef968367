;;;; For a Lisp that already has Quicklisp's own client, which may even be running. Nothing of it is
;;;; redefined: it is pointed at the store, which has its layout, and leaves installing to qlot.

(cl:in-package #:qlot-loader)

(defmethod ql-dist:install :around ((release ql-dist:release))
  (if (uiop:subpathp (ql-dist:base-directory (ql-dist:dist release)) *home*)
      (progn (fetch-release (ql-dist:name (ql-dist:dist release)) (ql-dist:project-name release))
             release)
      (call-next-method)))

(defun drop-foreign-dists ()
  "Roswell adds a function that lists dists of its own."
  (setf ql-dist:*dist-enumeration-functions* (list 'ql-dist:standard-dist-enumeration-function)))

(setf *activation-hook* 'drop-foreign-dists)
