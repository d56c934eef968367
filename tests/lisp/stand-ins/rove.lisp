;;;; As much of Rove's interface as qlot's adapter and ../suites/ use.

(defpackage #:rove/core/result (:use #:cl) (:export #:test #:passed #:failed #:pending #:test-name))
(defpackage #:rove/core/stats (:use #:cl))
(defpackage #:rove/core/suite (:use #:cl))
(defpackage #:rove/core/suite/package (:use #:cl) (:export #:get-test))
(defpackage #:rove/reporter (:use #:cl) (:export #:invoke-reporter))
(defpackage #:rove (:use #:cl #:rove/core/result #:rove/core/suite/package #:rove/reporter)
  (:export #:deftest #:ok #:run))
(in-package #:rove)

(defclass passed () ())
(defclass failed () ())
(defclass pending () ())
(defclass test () ((name :initarg :name :reader test-name) (passed :initform '()) (failed :initform '())))
(defclass passed-test (passed test) ())
(defclass failed-test (failed test) ())

(defvar *tests* '() "Each as (SOURCE NAME BODY).")
(defvar *parent*)

(defun source-of (compiled)
  (let ((folders (nthcdr (length (pathname-directory asdf:*user-cache*)) (pathname-directory compiled))))
    (make-pathname :type "lisp" :directory (cons :absolute folders) :defaults compiled)))

(defmacro deftest (name &body body)
  `(push (list (source-of *load-truename*) ',name (lambda () ,@body)) *tests*))

(defun add (result)
  (push result (slot-value *parent* (if (typep result 'failed) 'failed 'passed))))

(defun ok (value)
  (add (make-instance (if value 'passed 'failed))))

(defun run-test (name body)
  (add (let ((*parent* (make-instance 'test :name name)))
         (handler-case (funcall body) (error () (ok nil)))
         (change-class *parent* (if (slot-value *parent* 'failed) 'failed-test 'passed-test)))))

(defun get-test (name)
  (lambda () (run-test name (third (find name *tests* :key #'second)))))

(defgeneric invoke-reporter (reporter function)
  (:method (reporter function)
    (let ((*parent* reporter)) (funcall function))))

(defun run (system)
  (let ((files (mapcar #'asdf:component-pathname (asdf:component-children (asdf:find-system system)))))
    (invoke-reporter (make-instance 'test)
                     (lambda ()
                       (loop for (source name) in *tests*
                             when (member source files :test #'uiop:pathname-equal) do (funcall (get-test name)))))))
