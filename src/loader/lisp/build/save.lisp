;;;; Has the program written to a file of qlot's, which takes the place of the last program only once it is whole.

(in-package #:qlot-loader/build)

(defun report-program (target written)
  (report :program :target (uiop:native-namestring (merge-pathnames target (uiop:getcwd)))
                   :written (uiop:native-namestring (merge-pathnames written (uiop:getcwd)))))

(defun check-lisp (compress-p)
  "Fails before any work is done if this Lisp cannot do as it is asked."
  (unless (uiop:featurep '(:or :sbcl :ecl :clisp :clozure :cmucl :clasp :mkcl :lispworks))
    (fail :no-programs :names (list (lisp-implementation-type))))
  (when (and compress-p (not (uiop:featurep :sb-core-compression)))
    (fail :no-compression :names (list (format nil "~A ~A" (lisp-implementation-type) (lisp-implementation-version))))))

#+sbcl
(defun divert-saving (staged compress-p)
  "Every operation ends in this one function: ASDF's, Deploy's, and a project's own."
  (wrap-function 'sb-ext:save-lisp-and-die
                 (lambda (save target &rest options &key executable toplevel &allow-other-keys)
                   (let ((keep-quicklisp-p (quicklisp-wanted-p)))
                     (report-late-contribs)
                     (report-program (merge-pathnames target) staged)
                     (detach keep-quicklisp-p))
                   (uiop:finish-outputs)
                   ;; Without its saved options, the runtime would answer --help and --version by itself.
                   (apply save staged (append (and compress-p '(:compression t))
                                              options
                                              (and executable toplevel '(:save-runtime-options t)))))))

(defun stage-output (system operation staged)
  "For the Lisps whose saving is not diverted. Returns the file that the program is meant to be."
  (prog1 (first (asdf:output-files operation system))
    (reinitialize-instance system :build-pathname staged)))

(defun detach-when-dumping (target written)
  (setf uiop:*image-dump-hook*
        (list* (lambda ()
                 (report-program target written)
                 (close-events)
                 (detach (quicklisp-wanted-p)))
               uiop:*image-dump-hook*)))
