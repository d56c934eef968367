;;;; As much of 1am's interface as qlot's adapter and ../suites/ use.

(defpackage #:1am (:use #:cl) (:export #:test #:is #:run))
(in-package #:1am)

(defvar *tests* '())
(defvar *pass-count* nil)

(defun call-test (name body)
  (print name)
  (funcall body))

(defmacro test (name &body body)
  `(progn (defun ,name () (call-test ',name (lambda () ,@body)))
          (setf *tests* (append *tests* '(,name)))))

(defmacro is (form)
  `(progn (assert ,form) (incf *pass-count*)))

(defun run ()
  (let ((*pass-count* 0))
    (mapc #'funcall *tests*)
    (values)))
