;;;; How long a test takes, and --timeout. In SBCL a late test gets an error, which its framework reports, so that the
;;;; others still run. qlot keeps the same clock, and ends a Lisp that does not move on.

(in-package #:qlot-loader/test)

(defvar *timeout* nil "In milliseconds, or NIL.")
(defvar *timed* '() "The arguments of SET-CLOCK for the innermost CALL-TIMED.")
(defvar *durations* (make-hash-table :test 'equal) "For the name of each test that has run, its milliseconds.")
(defvar *alarm* nil "The timer of the test that is running.")

(defun time-out (name)
  (report :timed-out :name name)
  (error "It has taken longer than the timeout of ~F s." (/ *timeout* 1000)))

(defun set-clock (&optional name test-p)
  "Starts the time anew for what is called NAME, or without one stops it."
  (declare (ignorable test-p))
  (when *timeout*
    #+(and sbcl unix)
    (progn (when *alarm* (sb-ext:unschedule-timer (shiftf *alarm* nil)))
           (when test-p
             (sb-ext:schedule-timer (setf *alarm* (sb-ext:make-timer (lambda () (time-out name))))
                                    (/ *timeout* 1000))))
    (report :clock :name name)))

(defun restart-clock ()
  (apply #'set-clock *timed*))

(defun call-timed (name test-p function)
  "What lies around it starts anew afterwards, so the limit is for each test and not for their sum."
  (declare (type function function))
  (if *timeout*
      (unwind-protect (let ((*timed* (list name test-p)))
                        (restart-clock)
                        (funcall function))
        (restart-clock))
      (funcall function)))

(defun call-as-test (name function &key (whole-p t))
  "Runs a test, chosen or not. Unless WHOLE-P, the tests within it are still to be chosen one by one."
  (let ((*within-test-p* (or *within-test-p* whole-p)) (start (get-internal-real-time)))
    (when whole-p (remhash name *deselected*))
    (unwind-protect (call-timed (and *timeout* (test-name name)) t function)
      (setf (gethash name *durations*)
            (round (* 1000 (- (get-internal-real-time) start)) internal-time-units-per-second)))))

(defun call-if-chosen (name function &optional suite-p)
  "Runs the test NAME by calling FUNCTION, or returns NIL. A suite always runs, and with all its tests if it is chosen."
  (cond (suite-p (call-as-test name function :whole-p (and (choosing-p) (name-matches-p name))))
        ((chosen-p name) (call-as-test name function))))
