;;;; What a task needs of a Lisp's internals.

(in-package #:qlot-loader/task)

(defvar *stopping-p* nil "A task unwinds once. Ctrl-C reaches the Lisp as well as qlot, which then sends SIGTERM too.")

(defun stop (&rest signal)
  (declare (ignore signal))
  (unless (shiftf *stopping-p* t)
    #+sbcl (sb-ext:exit :code 1 :timeout 1)))

(defun stop-on-signals ()
  "Otherwise a test framework could take Ctrl-C for one more failing test, and a second signal would end the unwinding."
  #+(and sbcl unix)
  (dolist (signal (list sb-unix:sigint sb-unix:sigterm))
    (sb-sys:enable-interrupt signal #'stop)))
