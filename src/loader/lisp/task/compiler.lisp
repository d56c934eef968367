;;;; Holds back what the compiler says, so that a failure is not buried in the warnings of files that did compile.

(in-package #:qlot-loader/task)

(defvar *action* nil "What ASDF is performing, as (OPERATION . COMPONENT).")
(defvar *shows-all-p* nil "True where the streams lead to a log, which is to have everything.")
(defvar *compiler-output* nil "Where the compiler's streams lead. Code that keeps such a stream can still use it.")
(defvar *compiler-warnings* '() "What was said of the project's files that did compile, the latest first.")
(defvar *compiler-errors* nil "What was said of the last file, if that did not compile.")

(defun compile-quietly (compile-file &rest arguments)
  (let* ((words (make-string-output-stream))
         (results (let* ((*compiler-output* words)
                         (*error-output* (make-synonym-stream '*compiler-output*))
                         #+ecl (*standard-output* *error-output*))
                    (multiple-value-list (apply compile-file arguments))))
         (text (get-output-stream-string words)))
    (when *shows-all-p* (write-string text *error-output*))
    (setf *compiler-errors* (and (null (first results)) text))
    (when (and (first results) (second results) (own-file-p (cdr *action*)))
      (push text *compiler-warnings*))
    (values-list results)))

(defun quieten-compiler ()
  "To be called before each compilation, since a newer UIOP may have been loaded."
  (unless *compiler-output*
    (setf *compiler-output* *error-output*))
  (wrap 'uiop:compile-file* 'task 'compile-quietly))

(defun show-compiler-warnings ()
  "Prints what the compiler has said so far of the project's own files."
  (format *error-output* "~{~A~&~}" (reverse (shiftf *compiler-warnings* '())))
  (finish-output *error-output*))

(defun library-noise-p (warning)
  "A full warning in a compilation must be left alone, since it decides whether the file has compiled."
  (let ((operation (car *action*)) (component (cdr *action*)))
    (and operation
         (not (typep operation '(or asdf:test-op asdf:bundle-op)))
         (or (typep warning 'style-warning) (not (typep operation 'asdf:compile-op)))
         (not (own-system-p (asdf:component-system component)))
         (not (and *load-truename* (equal (pathname-type *load-truename*) "asd") (in-project-p *load-truename*))))))

(defun asdf-noise-p (warning)
  "ASDF's remarks on the names of systems, and on its own bookkeeping when an .asd file is loaded twice."
  (or (string= (class-name (class-of warning)) '#:bad-system-name)
      (and (typep warning 'simple-warning)
           (uiop:string-prefix-p "Computing just-done stamp" (condition-text warning)))))

(defun muffle-noise (condition)
  "Hides what says nothing of a test or a build, and can fill many screens."
  (when (and (not *shows-all-p*)
             (or #+sbcl (typep condition 'sb-ext:compiler-note)
                 (and (typep condition 'warning) (or (library-noise-p condition) (asdf-noise-p condition))))
             (find-restart 'muffle-warning condition))
    (muffle-warning condition)))
