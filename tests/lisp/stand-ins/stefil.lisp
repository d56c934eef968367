;;;; As much of Stefil's interface as qlot's adapter and ../suites/ use.

(defpackage #:stefil (:use #:cl) (:export #:deftest #:defsuite* #:is #:without-debugging))
(in-package #:stefil)

(defstruct (test (:conc-name nil)) name-of (children-of (make-hash-table)))
(defstruct (context (:conc-name nil)) test-of)
(defstruct (failure (:conc-name nil)) test-context-backtrace-of expected-p)
(defstruct (global (:conc-name nil))
  (assertion-count-of 0)
  (failure-descriptions-of (make-array 0 :adjustable t :fill-pointer t)))

(defvar *global-context* nil)
(defvar *contexts* '())
(defvar *suite* nil)
(defvar *debug-p* t)

(defmacro without-debugging (&body body)
  `(let ((*debug-p* nil)) ,@body))

(defun note-failure ()
  (vector-push-extend (make-failure :test-context-backtrace-of *contexts*) (failure-descriptions-of *global-context*))
  (when *debug-p* (invoke-debugger (make-condition 'simple-error :format-control "A test has failed."))))

(defmacro is (form)
  `(progn (incf (assertion-count-of *global-context*))
          (or ,form (note-failure))))

(defun run-test-body (test body)
  (let ((*contexts* (cons (make-context :test-of test) *contexts*)))
    (handler-case (funcall body) (error () (note-failure)))
    *global-context*))

(defmacro deftest (name parameters &body body)
  `(let ((test (setf (get ',name 'test) (make-test :name-of ',name))))
     (when *suite* (setf (gethash ',name (children-of *suite*)) test))
     (defun ,name ,parameters
       (let ((*global-context* (or *global-context* (make-global))))
         (run-test-body test (lambda () ,@body))))))

(defmacro defsuite* (name)
  `(progn (deftest ,name ()
            (loop for child being the hash-keys of (children-of (get ',name 'test)) do (funcall child)))
          (setf *suite* (get ',name 'test))))
