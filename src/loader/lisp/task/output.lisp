;;;; Keeps the project's compiled files apart from those that ASDF usually makes of it.

(in-package #:qlot-loader/task)

(defun separate-own-output (name)
  "From here on, ASDF treats the project's output as if it lay in the store's folder output/NAME.
The loader's note of the libraries goes the same way, so these files too are dropped when a library changes."
  (let ((usual uiop:*output-translation-function*)
        (folder (uiop:subpathname qlot-loader:*home* (format nil "output/~A/" name))))
    (set-until-removal 'uiop:*output-translation-function*
                       (lambda (path)
                         (funcall usual (if (and (pathnamep path) (in-project-p path))
                                            (merge-pathnames (uiop:subpathp path *root*) folder)
                                            path))))))
