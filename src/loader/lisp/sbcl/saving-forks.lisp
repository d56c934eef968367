;;;; A fork that goes on as the user's Lisp, and ends as any process does.

(in-package #:qlot-loader/sbcl-saving)

(defun other-threads-p ()
  "To be asked after STOP-FINALIZER."
  #+sb-thread (and (rest (sb-thread:list-all-threads)) t))

(defun start-finalizer ()
  "Undoes STOP-FINALIZER."
  #+sb-thread (unless sb-impl::*finalizer-thread* (sb-impl::finalizer-thread-start)))

(defun fork-for-exit ()
  "Like FORK, for WAIT-FOR-EXIT."
  (multiple-value-bind (id ended) (fork)
    (unless (zerop id) (sb-unix:unix-close ended))
    id))

(defun wait-for-exit (id)
  "The status of the child ID, as `waitpid` has it. A request to stop is passed on, and then ends this Lisp too."
  (declare (type (or null integer) id))
  (let ((stopping-p nil))
    (dolist (signal (list sb-unix:sigint sb-unix:sigterm))
      (sb-sys:enable-interrupt signal (lambda (&rest signal)
                                        (declare (ignore signal))
                                        (if id (sb-unix:unix-kill id sb-unix:sigterm) (sb-ext:exit :code 1 :abort t))
                                        (setf stopping-p t))))
    (sb-alien:with-alien ((status sb-alien:int))
      (loop while (and (minusp (sb-alien:alien-funcall
                                (sb-alien:extern-alien "waitpid" (function sb-alien:int sb-alien:int (* sb-alien:int)
                                                                           sb-alien:int))
                                id (sb-alien:addr status) 0))
                       (or (= (sb-alien:get-errno) sb-unix:eintr) (sb-ext:exit :code 1 :abort t))))
      (setf id nil)
      (when stopping-p (sb-ext:exit :code 1 :abort t))
      status)))
