;;;; Tracing a system may cost a fixed number of steps, and a share of the time that the system takes. All that a worker
;;;; has compiled is lost when it gives up, so it does so as soon as it can tell that it will have to.

(in-package #:qlot-loader/worker)

(defconstant +free-tracing-steps+ 10000000 "For each system, however small.")
(defconstant +tracing-share+ 1/10 "Of all the time that the system takes in this Lisp.")
(defconstant +files-of-a-trend+ 3)

(defvar *earned-until* 0 "The run time up to which steps have been earned.")
(defvar *balances* '() "The steps that were left after each file, the latest first.")

(defun earned-steps ()
  (let ((now (get-internal-run-time)))
    (floor (* (- now (shiftf *earned-until* now)) +tracing-share+ +steps-a-second+) internal-time-units-per-second)))

(defun call-with-tracing-budget (function)
  (let ((*earned-until* (get-internal-run-time)) (*balances* (list +free-tracing-steps+)))
    (values (call-with-steps +free-tracing-steps+ function #'earned-steps))))

(defun check-trend (component)
  "Gives up if the files after COMPONENT, each as dear as the cheapest of the last few, would pass the budget."
  (push (steps-left) *balances*)
  (when (nthcdr +files-of-a-trend+ *balances*)
    (let ((loss (loop for (after before) on *balances* repeat +files-of-a-trend+ minimize (- before after)))
          (files-to-come (length (rest (member component (source-files (asdf:component-system component)))))))
      (when (> (* loss files-to-come) (first *balances*))
        (error 'over-budget :resource "time")))))
