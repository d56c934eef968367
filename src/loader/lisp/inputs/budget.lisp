;;;; Hashing and tracing are counted in steps, one for each object that they look at. Unlike time, steps are the same
;;;; on a busy machine and on an idle one.

(in-package #:qlot-loader/inputs)

(defconstant +steps-a-second+ 20000000 "About what one core does.")

(define-condition over-budget (error)
  ((resource :initarg :resource :reader budget-resource))
  (:report (lambda (condition stream)
             (format stream "watching what it reads would take too much ~A" (budget-resource condition))))
  (:documentation "Watching costs more than it can save."))

(declaim (fixnum *steps-left*))
(defvar *steps-left* most-positive-fixnum)
(defvar *more-steps* (constantly 0) "Gives the steps that the watched work has earned since the last call.")

(defun steps-left ()
  "With those that have been earned by now."
  (incf *steps-left* (funcall *more-steps*)))

(declaim (inline spend))
(defun spend (&optional (steps 1))
  "Signals OVER-BUDGET unless that many STEPS are left."
  (when (and (minusp (decf *steps-left* (the fixnum steps))) (minusp (steps-left)))
    (error 'over-budget :resource "time")))

(defun call-with-steps (steps function &optional (more-steps (constantly 0)))
  "Calls FUNCTION, which may spend STEPS and what MORE-STEPS adds. Returns its value, and how many it has spent."
  (let* ((*steps-left* steps)
         (*more-steps* (lambda () (let ((more (funcall more-steps))) (incf steps more) more)))
         (value (funcall function)))
    (values value (- steps *steps-left*))))

(defun check-room (entries)
  "A table of objects that were seen may fill a few hundredths of the heap."
  (when (> entries (floor (sb-ext:dynamic-space-size) 2000))
    (error 'over-budget :resource "memory")))

(defun describe-own-failure (condition)
  "A reason to leave a system to ASDF."
  (if (typep condition 'over-budget)
      (princ-to-string condition)
      (format nil "watching it has failed: ~A" (condition-text condition))))
