;;;; The way to the qlot that started this Lisp.

(in-package #:qlot-loader/ahead)

#+sbcl
(defun open-channel ()
  (multiple-value-bind (input output)
      ;; ASDF must be able to compile on a version whose internals the loader does not know.
      (if (try-parts "sbcl")
          (uiop:symbol-call '#:qlot-loader/sbcl '#:open-standard-channel)
          (values (shiftf *standard-input* (make-concatenated-stream)) *standard-output*))
    #-sb-thread (cons output (lambda () (read-message input)))
    #+sb-thread
    (let ((inbox (list nil)) (arrived (sb-thread:make-semaphore)))
      (let ((tail inbox))
        (sb-thread:make-thread (lambda ()
                                 (loop for message = (or (read-message input) (sb-ext:exit :code 1 :abort t))
                                       do (setf tail (setf (cdr tail) (list message)))
                                          (sb-thread:signal-semaphore arrived)))
                               :name "qlot"))
      (cons output (lambda ()
                     (sb-thread:wait-on-semaphore arrived)
                     (car (setf inbox (cdr inbox))))))))

#-sbcl
(defun open-channel ()
  (let ((input *standard-input*))
    (declare (ignorable input))
    #+(and ecl threads) (mp:process-run-function "qlot" (lambda () (read-line input nil) (ext:exit 1)))
    (setf *standard-input* (make-concatenated-stream))
    (cons *standard-output* (constantly nil))))

(defun connect-to-parent ()
  "From here on this Lisp ends when qlot does, and nothing in it can read qlot's messages or a terminal."
  (setf *channel* (open-channel)))
