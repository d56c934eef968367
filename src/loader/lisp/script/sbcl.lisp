;;;; What a script needs of SBCL's internals.

(in-package #:qlot-loader/script)

(defun exit-at-sigterm ()
  "SBCL's own handler exits with 0."
  #+unix (sb-sys:enable-interrupt sb-unix:sigterm (lambda (&rest signal)
                                                    (declare (ignore signal))
                                                    (sb-sys:with-interrupts (sb-ext:exit :code 143 :timeout 1)))))

(defun quiet-status (condition)
  "That of a process which a signal has ended, for Ctrl-C and for an output that nobody reads any more."
  (typecase condition
    (sb-sys:interactive-interrupt 130)
    (sb-int:broken-pipe (and (member (stream-error-stream condition) (list sb-sys:*stdout* sb-sys:*stderr*)) 141))))

(defun standard-input-p (stream)
  (or (eq stream sb-sys:*stdin*)
      (and (typep stream 'synonym-stream) (standard-input-p (symbol-value (synonym-stream-symbol stream))))))

(defun call-with-output-aside (function)
  "Standard output is the script's. A library that keeps *STANDARD-OUTPUT* still gets the real one later."
  (declare (type function function))
  (let ((sb-sys:*stdout* sb-sys:*stderr*))
    (funcall function)))

(defun running-functions ()
  "The names of the innermost on the stack."
  (ignore-errors (mapcar #'first (sb-debug:list-backtrace :count 40))))
