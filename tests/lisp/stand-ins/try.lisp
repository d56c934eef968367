;;;; As much of Try's interface as qlot's adapter and ../suites/ use.

(defpackage #:try (:use #:cl) (:export #:deftest #:is #:try))
(in-package #:try)

(defstruct (trial (:conc-name nil)) test-name parent verdict (passedp t) try-trial-p)
(defstruct skip)

(defvar *trial* nil)

(defun current-trial () *trial*)

(defun signal-outcome (check-p status initargs)
  (declare (ignore check-p initargs))
  (when (eq status 'failure) (setf (passedp *trial*) nil)))

(defun start-trial (trial) trial)

(defun end-trial (trial)
  (when (and (parent trial) (not (passedp trial)))
    (setf (passedp (parent trial)) nil))
  trial)

(defun call-trial (body &rest options)
  (let ((*trial* (apply #'make-trial :parent *trial* options)))
    (start-trial *trial*)
    (handler-case (funcall body) (error () (setf (passedp *trial*) nil)))
    (end-trial *trial*)))

(defmacro deftest (name parameters &body body)
  `(defun ,name ,parameters (call-trial (lambda () ,@body) :test-name ',name)))

(defun is (value)
  (signal-outcome t (if value 'success 'failure) '()))

(defun try (names)
  (call-trial (lambda () (mapc #'funcall names)) :try-trial-p t))
