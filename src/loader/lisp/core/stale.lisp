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

(defvar *unrecorded-store* nil "The store that DROP-RECORDED-FILES has last seen to.")

(defun drop-recorded-files ()
  "Where ASDF is to work alone, nothing checks a compiled file against its record, so those that have one must go."
  (unless (eq (shiftf *unrecorded-store* *home*) *home*)
    (dolist (folder (remove-duplicates (mapcar #'uiop:pathname-directory-pathname (store-system-files)) :test #'equal))
      (ignore-errors
       (let ((outputs (uiop:compile-file-pathname* (merge-pathnames "any.lisp" (truename folder)))))
         (dolist (record (directory (merge-pathnames "**/*.qlot" (uiop:pathname-directory-pathname outputs))))
           (uiop:delete-file-if-exists (make-pathname :type (pathname-type outputs) :defaults record))
           (delete-file record)))))))
