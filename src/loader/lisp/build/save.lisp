;;;; Has the program written to a file of qlot's, which takes the place of the last program only once it is whole.

(in-package #:qlot-loader/build)

(defun report-program (target written)
  (report :program :target (uiop:native-namestring (merge-pathnames target (uiop:getcwd)))
                   :written (uiop:native-namestring (merge-pathnames written (uiop:getcwd)))))

(defun check-lisp (compress-p)
  "Fails before any work is done if this Lisp cannot do as it is asked."
  (unless (uiop:featurep '(:or :sbcl :ecl :clisp :clozure :cmucl))
    (fail :no-programs :names (list (lisp-implementation-type))))
  (when (and compress-p (not (uiop:featurep :sb-core-compression)))
    (fail :no-compression :names (list (lisp-implementation-type)))))

#+sbcl
(defun divert-saving (staged compress-p folder-p)
  "Every operation ends in this one function: ASDF's, Deploy's, and a project's own."
  (wrap 'sb-ext:save-lisp-and-die 'build
        (lambda (save target &rest options &key executable toplevel &allow-other-keys)
          (let ((keep-quicklisp-p (quicklisp-wanted-p))
                (start (shipping '#:prepare-start folder-p *loaded-files*)))
            (report-late-contribs)
            (report-loaded-inputs)
            (report-program (merge-pathnames target) staged)
            (when (or folder-p *script*) (fix-systems))
            (detach keep-quicklisp-p)
            (when start (push start sb-ext:*init-hooks*)))
          (uiop:finish-outputs)
          ;; Without its saved options, the runtime would answer --help and --version by itself.
          (apply save staged (append (and compress-p '(:compression t))
                                     options
                                     (and executable toplevel '(:save-runtime-options t)))))))

#-sbcl
(defun quit-after-saving ()
  "As SBCL does. ASDF would go on to miss the file that it has asked for."
  (uiop:finish-outputs)
  (uiop:quit 0))

#+ecl
(defun link-with-uiop (link target objects &rest options &key entry-point &allow-other-keys)
  "The ASDF that comes with ECL leaves UIOP out of a program, and then ignores its entry point."
  (let ((libraries (mapcar #'probe-file '("sys:libcmp.a" "sys:libasdf.a"))))
    (apply link target (if (every #'identity libraries) (append libraries objects) objects)
           :no-uiop nil
           :prologue-code (and (notevery #'identity libraries) '(let ((*load-verbose* nil)) (require "ASDF")))
           ;; As on SBCL, an error ends the program, and the entry point's value is not its exit status.
           :epilogue-code '(setf uiop:*lisp-interaction* nil)
           :entry-point `(lambda () (uiop:call-function ',entry-point) t)
           options)))

#+ecl
(defun divert-saving (staged compress-p folder-p)
  "ECL links a program from object files, so nothing of this Lisp gets into it."
  (declare (ignore compress-p folder-p))
  (wrap 'uiop:create-image 'build
        (lambda (link target objects &rest options &key no-uiop prologue-code epilogue-code &allow-other-keys)
          (if (and no-uiop (not prologue-code) (not epilogue-code) (eq (getf options :kind) :program))
              (apply #'link-with-uiop link staged objects options)
              (apply link staged objects options))
          (report-program target staged)
          (quit-after-saving))))

#-(or sbcl ecl)
(defun divert-saving (staged compress-p folder-p)
  (declare (ignore compress-p folder-p))
  (wrap 'uiop:dump-image 'build
        (lambda (dump target &rest options)
          (let ((keep-quicklisp-p (quicklisp-wanted-p)))
            (report-program target staged)
            (close-events)
            (detach keep-quicklisp-p))
          (apply dump staged options)
          (quit-after-saving))))
