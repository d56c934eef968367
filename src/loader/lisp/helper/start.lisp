;;;; On a new machine, a second SBCL compiles the parts that a load needs, while this one compiles those for a start.
;;;; It only saves time: whatever it has not written, this Lisp compiles itself.

(in-package #:qlot-loader/helper)

(defvar *helper* nil "Its process, until that has ended.")

(defparameter *preparation*
  "(progn (push :qlot.helper *features*) (when (find-package :sb-eval) (setq sb-ext:*evaluator-mode* :interpret)))"
  "What the helper evaluates runs only once, so compiling it would not pay.")

(defun dismiss-helper (&rest ignored)
  (declare (ignore ignored))
  (let ((process (shiftf *helper* nil)))
    (when process (sb-ext:process-close process))))

(defun start-helper (setup-file mark)
  "Has a new SBCL load SETUP-FILE as the helper, if this Lisp is the first to make the file MARK."
  (ignore-errors
   ;; An executable image would run its own program.
   (unless (equal (probe-file sb-ext:*runtime-pathname*) (probe-file sb-ext:*core-pathname*))
     (with-open-file (out (ensure-directories-exist mark) :direction :output :if-exists :error)
       (write-line "qlot has started a second SBCL to compile its loader. This file can be deleted." out))
     (setf *helper* (sb-ext:run-program sb-ext:*runtime-pathname*
                                        (list "--disable-ldb" "--no-sysinit" "--no-userinit" "--non-interactive"
                                              "--eval" *preparation* "--load" (sb-ext:native-namestring setup-file))
                                        :wait nil :input :stream :status-hook 'dismiss-helper))
     (push 'dismiss-helper sb-ext:*save-hooks*))))
