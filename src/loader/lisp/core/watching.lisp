;;;; When the part "watch" is brought in. That waits for the first search, so that starting a Lisp pays nothing for it.

(in-package #:qlot-loader)

(defun can-watch-p ()
  ;; Moving a compiled file to another folder knows nothing of drives.
  #+(and sbcl asdf3.3 (not win32)) (not *in-worker-p*))

(defun watch-asdf ()
  "Lets qlot compile the libraries, where it can. Returns true if it will."
  (when (can-watch-p)
    (cond ((compile-off-p) (drop-recorded-files) nil)
          ((try-parts "watch") (uiop:symbol-call '#:qlot-loader/watch '#:install-hooks) t))))
