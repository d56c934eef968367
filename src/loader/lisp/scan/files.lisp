;;;; Looking at files that may not be there.

(in-package #:qlot-loader/scan)

(defun existing-folder (folder)
  "Its true name. CLISP's PROBE-FILE refuses a folder."
  (ignore-errors #+clisp (and (ext:probe-directory folder) (truename folder))
                 #-clisp (probe-file folder)))

(defun read-lines (file &optional most)
  "The lines of FILE, which is in UTF-8, or the first MOST of them. NIL if it cannot be opened."
  (let ((in (handler-case (open file :if-does-not-exist nil :external-format uiop:*utf-8-external-format*)
              (file-error () nil))))
    (when in
      (with-open-stream (in in)
        (loop for count from 0
              for line = (and (not (eql count most)) (read-line in nil))
              while line
              collect (string-right-trim '(#\Return) line))))))
