;;;; As much of jingoh's interface as qlot's adapter and ../suites/ use.

(defpackage #:jingoh.tester (:use #:cl) (:export #:check))
(in-package #:jingoh.tester)

(defun check (requirement)
  (destructuring-bind (form arrow expected) requirement
    (declare (ignore arrow))
    (handler-case (and (not (eql (eval form) expected)) (list :unexpected-value))
      (error (condition) (list condition)))))
