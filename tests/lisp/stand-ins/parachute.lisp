;;;; As much of Parachute's interface as qlot's adapter and ../suites/ use.

(defpackage #:org.shirakumo.parachute (:nicknames #:parachute) (:use #:cl) (:export #:define-test #:true #:skip #:test))
(in-package #:parachute)

(defstruct (definition (:conc-name nil)) name tests parent children)
(defclass result () ((expression :initarg :expression :reader expression)
                     (status :initarg :status :initform :passed :accessor status)))
(defclass parent-result (result) ((results :initform (make-array 0 :adjustable t :fill-pointer t) :reader results)))
(defclass test-result (parent-result) ())
(defclass controlling-result (parent-result) ((child-status :initform :skipped :reader child-status)))

(defvar *parent* nil)

(defun add (result)
  (vector-push-extend result (results *parent*))
  result)

(defun call-within (parent body)
  (let ((*parent* parent))
    (handler-case (funcall body) (error () (setf (status parent) :failed))))
  (when (find :failed (results parent) :key #'status)
    (setf (status parent) :failed))
  parent)

(defmacro define-test (name &body body)
  `(setf (get ',name 'test) (make-definition :name ',name :tests (list (lambda () ,@body)))))

(defmacro true (form)
  `(add (make-instance 'result :status (if ,form :passed :failed))))

(defmacro skip (reason &body checks)
  `(call-within (add (make-instance 'controlling-result :expression ,reason))
                (lambda () (dotimes (index ,(length checks)) (add (make-instance 'result))))))

(defgeneric summarize (report)
  (:method (report) report))

(defun resolve-tests (names)
  (loop for name in names collect (get name 'test)))

(defgeneric eval-in-context (context result)
  (:method (context (result test-result))
    (declare (ignore context))
    (setf (status result) :passed)
    (call-within result (first (tests (expression result))))))

(defun test (names)
  (flet ((run (test)
           (eval-in-context *parent* (add (make-instance 'test-result :expression test :status :unknown)))))
    (summarize (call-within (make-instance 'parent-result) (lambda () (mapc #'run (resolve-tests names)))))))
