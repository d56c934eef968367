;;;; ASDF goes by time stamps, and so misses that a folder's libraries have changed to older files. A note beside its
;;;; compiled files says what they were compiled against, wherever ASDF keeps them and whichever project they were for.

(in-package #:qlot-loader)

(defun drop-compiled-files (folder)
  (dolist (pattern '("*.lisp" "*.lsp" "*.cl"))
    (dolist (source (files-below folder pattern))
      (uiop:delete-file-if-exists (uiop:compile-file-pathname* source)))))

(defun drop-stale-files (folder libraries)
  "LIBRARIES is a hash of all that FOLDER's systems need."
  (remembered (list :checked folder libraries)
              (lambda ()
                ;; Where nothing can be written, nothing is compiled either.
                (ignore-errors
                 (let* ((note (uiop:compile-file-pathname* (merge-pathnames "qlot-libraries.lisp" (truename folder))))
                        (noted (first (read-lines note))))
                   (when (and libraries (not (equal noted libraries)))
                     (when noted (drop-compiled-files (truename folder)))
                     (with-open-file (out (ensure-directories-exist note) :direction :output :if-exists :supersede)
                       (write-line libraries out))))))))
