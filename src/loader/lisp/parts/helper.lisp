;;;; The helper, which compiles some parts on a new machine, keeps a file in place while it works. So other Lisps wait
;;;; for those parts rather than compile them too.

(in-package #:qlot-loader/parts)

(defparameter *helpers-parts* '("sbcl" "protocol" "inputs" "tracing" "clean" "worker")
  "Those that others wait for, in the helper's order. A Lisp that needs \"watch\" and \"session\" meanwhile has nothing
else to do, so it compiles them itself.")

(defun helper-p ()
  (member :qlot.helper *features*))

(defun helper-at-work-p (busy-file)
  "One that was killed has left its BUSY-FILE, so that counts only while it is new."
  (let ((date (and (not (helper-p)) (ignore-errors (file-write-date busy-file)))))
    (and date (<= 0 (- (get-universal-time) date) 5))))

(defun work-as-helper (busy-file function)
  "Calls FUNCTION, and ends this Lisp. It also ends with its input, as it must not outlive the Lisp that started it."
  (unwind-protect
       (progn #+(and sbcl sb-thread)
              (sb-thread:make-thread (lambda () (read-line *standard-input* nil) (sb-ext:exit :timeout 1)))
              (close (open (ensure-directories-exist busy-file) :direction :output :if-exists :supersede))
              (funcall function))
    (uiop:delete-file-if-exists busy-file))
  (uiop:quit 0 nil))
