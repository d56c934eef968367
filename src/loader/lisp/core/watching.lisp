;;;; When the part "watch" is brought in. That waits for the first search, so that starting a Lisp pays nothing for it.

(in-package #:qlot-loader)

(defun can-watch-p ()
  ;; Moving a compiled file to another folder knows nothing of drives.
  #+(and sbcl asdf3.3 (not win32)) (not *in-worker-p*))

(defvar *start-watching* nil "Set by the part \"watch\".")
(defvar *gave-up-p* nil)

(defun give-up-watching ()
  (unless (shiftf *gave-up-p* t)
    (format *error-output* "~&; qlot: all libraries are left to ASDF, as the loader does not fit this Lisp: ~A~%" *trouble*))
  (drop-recorded-files))

(defun watch-asdf ()
  "Lets qlot compile the libraries, where it can. Returns true if it will."
  (when (can-watch-p)
    (cond ((compile-off-p) (drop-recorded-files) nil)
          ((try-parts "watch") (funcall *start-watching*) t)
          (t (give-up-watching) nil))))
