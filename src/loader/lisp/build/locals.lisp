;;;; A `local` source has no record that would tell of an init file, so a build compiles it apart, as it does the project.

(in-package #:qlot-loader/build)

(defun separate-local-output ()
  (let ((usual uiop:*output-translation-function*)
        (output (uiop:subpathname qlot-loader:*home* "output/build-local/"))
        (folders (loop for folder in (cons (uiop:subpathname qlot-loader:*home* "local-projects/")
                                           (qlot-loader:local-folders))
                       when (uiop:truename* folder) collect it)))
    (flet ((local-p (path)
             (and (pathnamep path)
                  (some (lambda (folder)
                          (and (uiop:subpathp path folder)
                               ;; A source may lie around the project, and so around the store.
                               (not (and (uiop:subpathp qlot-loader:*home* folder)
                                         (uiop:subpathp path qlot-loader:*project*)))))
                        folders))))
      (set-until-removal 'uiop:*output-translation-function*
                         (lambda (path)
                           (funcall usual (if (local-p path)
                                              (uiop:merge-pathnames* (uiop:relativize-pathname-directory path) output)
                                              path)))))))
