;;;; The little that the Lisp-side tests need.

(in-package #:cl-user)

(defvar *checked* 0)
(defvar *failures* '())

(defmacro expect (expected form)
  `(let ((actual (handler-case ,form (error (condition) (princ-to-string condition)))))
     (incf *checked*)
     (unless (equal actual ,expected)
       (push (format nil "~S gave ~S" ',form actual) *failures*))))

(defun verdict ()
  (cond (*failures* (format nil "~{~A~%~}" (reverse *failures*)))
        ((zerop *checked*) "nothing was checked")
        (t "all hold")))

(defun write-file (path text)
  (with-open-file (out (ensure-directories-exist path) :direction :output :if-exists :supersede)
    (write-string text out)))
