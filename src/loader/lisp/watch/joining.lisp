;;;; COMPILE-BUNDLE-OP and its kin join compiled files without loading them, and only a load checks a file.

(in-package #:qlot-loader/watch)

(defun joining-p (operation)
  (typep operation '(or asdf:compile-bundle-op asdf:monolithic-compile-bundle-op asdf:lib-op asdf:monolithic-lib-op)))

(defun load-before-joining (original operation component)
  "ASDF plans the load only if it has to join."
  (let ((needs (funcall original operation component)))
    (if (and (joining-p operation) (typep component 'asdf:system) (not (built-in-p component)))
        (cons (list (asdf:make-operation (if (library-p component) 'asdf:load-op 'asdf:prepare-op)) component) needs)
        needs)))

(defun join-again (system)
  "ASDF made its plan before SYSTEM's files were made again, and may take what it had joined of them for up to date."
  (let ((operation (asdf:make-operation 'asdf:compile-bundle-op)))
    (when (some #'probe-file (asdf:output-files operation system))
      (as-others-code (asdf:perform operation system)))))
