;;;; Tells qlot what a program is built from, so that the next build can see that nothing has changed.

(in-package #:qlot-loader/build)

(defun report-input (kind name)
  (report :input :kind kind :name name))

(defun watch-inputs ()
  (when (watch-reads #'report-input)
    (watch-own-questions)))

(defun report-loaded-inputs ()
  "A compiled file was loaded in the place of each source. The last event says that the list is whole."
  #+sbcl (progn (dolist (name (asdf:already-loaded-systems))
                  (dolist (file (qlot-loader:system-files (known-system name)))
                    (report-input :file file)))
                (dolist (file (list sb-ext:*runtime-pathname* sb-ext:*core-pathname*))
                  (report-input :lisp (uiop:native-namestring (truename file))))
                (report :inputs-known)))
