;;;; On a new machine, a second SBCL compiles the parts that a load needs, while this one compiles those for a start.
;;;; It only saves time: whatever it has not written, this Lisp compiles itself.

(in-package #:qlot-loader/parts)

(defparameter *helpers-parts* '("sbcl" "inputs" "watch" "protocol" "tracing" "worker")
  "In the order in which a load needs them.")
(defvar *helper* nil "Its process, while it may be at work.")

(defun dismiss-helper ()
  #+sbcl (when *helper* (sb-ext:process-close (shiftf *helper* nil))))

(defun start-helper (compiled-parts form)
  "Has a new SBCL with this one's ASDF load the file COMPILED-PARTS, which is being written, and evaluate FORM."
  (declare (ignorable compiled-parts form))
  #+(and sbcl sb-thread (not win32))
  (ignore-errors
   ;; An executable image would run its own program.
   (unless (equal (probe-file sb-ext:*runtime-pathname*) (probe-file sb-ext:*core-pathname*))
     (let ((forms `((require "asdf")
                    (assert (string= (asdf:asdf-version) ,(asdf:asdf-version)))
                    (or (probe-file ,compiled-parts) (sleep 0.05))
                    (or (probe-file ,compiled-parts) (sleep 0.5))
                    (load ,compiled-parts)
                    ,form)))
       (setf *helper* (sb-ext:run-program sb-ext:*runtime-pathname*
                                          (list* "--disable-ldb" "--no-sysinit" "--no-userinit" "--non-interactive"
                                                 (with-standard-io-syntax
                                                   (loop with *print-readably* = nil
                                                         for form in forms
                                                         collect "--eval" collect (prin1-to-string form))))
                                          :wait nil :input :stream))
       (pushnew 'dismiss-helper sb-ext:*save-hooks*)))))

(defun end-with-input ()
  "For the helper, which must not outlive the Lisp that started it."
  #+sb-thread (sb-thread:make-thread (lambda () (read-line *standard-input* nil) (sb-ext:exit :timeout 1))))

(defun await-helper (name compiled)
  "Returns once the file COMPILED of the part NAME is there, or is not to be expected from the helper."
  (declare (ignorable compiled))
  (when (and *helper* (member name *helpers-parts* :test #'string=))
    #+sbcl (dotimes (attempt 5000)
             (cond ((not (sb-ext:process-alive-p *helper*)) (return (dismiss-helper)))
                   ((probe-file compiled) (return))
                   (t (sleep 0.002))))))
