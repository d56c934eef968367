;;;; Watching only saves time, so a failure in it must never become the user's. The loader's code and that of others
;;;; call each other in turn, and one variable says whose turn it is.

(in-package #:qlot-loader/hooks)

(defvar *on-own-failure* nil "While the loader's own code runs: a function that gets a condition, and does not return.")

(declaim (inline own-code-running-p))
(defun own-code-running-p ()
  "Whether this thread is in AS-OWN-CODE, and not in AS-OTHERS-CODE within that."
  (and *on-own-failure* t))

(defun handle-own-failure (condition)
  (when *on-own-failure*
    (funcall (shiftf *on-own-failure* nil) condition)))

(defmacro as-own-code ((on-failure) &body body)
  "Runs BODY. An error, or a full stack or heap, goes to the function ON-FAILURE before any outer handler sees it."
  `(let ((*on-own-failure* ,on-failure))
     (handler-bind (((or error storage-condition) #'handle-own-failure))
       ,@body)))

(defmacro as-others-code (&body body)
  "Runs BODY, whose failures are a library's or the user's, as they would be without the loader."
  `(let ((*on-own-failure* nil))
     ,@body))

(defun call-contained (function fallback)
  "Calls FUNCTION as the loader's own code. If that fails, leaves it and calls FALLBACK with the condition."
  (funcall fallback (block failed
                      (as-own-code ((lambda (condition) (return-from failed condition)))
                        (return-from call-contained (funcall function))))))
