;;;; Wrapping in SBCL, as TRACE does it. Such a wrapper outlives a new definition, and replaces no method.

(in-package #:qlot-loader/hooks)

#+sbcl
(defun wrapped-p (name key)
  (sb-int:encapsulated-p name key))

#+sbcl
(defun put-around (name key wrapper parameters)
  (declare (ignore parameters))
  (sb-int:encapsulate name key (coerce wrapper 'function)))

#+sbcl
(defun take-off (name key)
  (sb-int:unencapsulate name key))

(defun call-without-outer-handlers (function)
  "Around the file that it is started with, SBCL remarks on each error, and ECL quits. So does UIOP around a program."
  (declare (type function function))
  (let (#+sbcl (sb-kernel:*handler-clusters* (last sb-kernel:*handler-clusters*))
        #+ecl (si::*handler-clusters* '()))
    (funcall function)))
