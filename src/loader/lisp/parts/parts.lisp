;;;; A store holds each part as one file in loader/. It is compiled once for each Lisp, and shared by all projects.

(in-package #:qlot-loader/parts)

(defvar *revision* nil "Names the text of all parts, as the setup.lisp that was loaded last has it.")
(defvar *setup-file* nil "That setup.lisp.")
(defvar *compiled-template* nil "The path of a compiled part, without the part's name at the end of its own.")
(defvar *loaded* '() "Each part that this Lisp holds, as (NAME . REVISION).")
(defvar *off-in-settings-p* nil "Whether qlot had found `compile = false` when it last ran in the project.")
(defvar *trouble* nil "Why the parts that only make loading faster were given up, if they were.")

(defun part-revision (name)
  "The revision of the part NAME that this Lisp holds, or NIL."
  (cdr (assoc name *loaded* :test #'string=)))

(defun source-file (name)
  (merge-pathnames (make-pathname :directory '(:relative "loader") :name name :type "lisp") *setup-file*))

(defun compiled-file (name)
  (make-pathname :name (concatenate 'string (pathname-name *compiled-template*) name) :defaults *compiled-template*))

(defun check-revision ()
  "A part that is compiled under this revision's name must not be another's text."
  (unless (search *revision* (uiop:read-file-string *setup-file*))
    (error "Another qlot has installed in ~A since this Lisp loaded it. Load its setup.lisp again."
           (uiop:pathname-directory-pathname *setup-file*))))

(defun policy (name)
  "A first load waits for the compiler. Only the parts that check each file at every load are worth its time."
  `(optimize (safety 1) (debug 0)
             ,@(if (member name '("hooks" "sbcl" "inputs" "tracing") :test #'string=)
                   '((compilation-speed 2) (space 2))
                   '((compilation-speed 3) (speed 0) (space 3)))))

(defun compile-part (name)
  "Returns true if the part's compiled file was written. The other Lisps interpret source, or need a C compiler."
  (when (intersection '(:sbcl :ccl :cmu) *features*)
    (ignore-errors
     (let* ((fasl (compiled-file name))
            (temporary (make-pathname :name (format nil "~36R" (random (expt 36 12) (make-random-state t)))
                                      :defaults fasl))
            (*standard-output* (make-broadcast-stream))
            (*error-output* (make-broadcast-stream)))
       ;; All projects share the result, so this Lisp's policy must not reach it.
       (with-compilation-unit (:override t #+sbcl :policy #+sbcl (policy name)
                               #+sbcl :source-plist #+sbcl '(:qlot-loader t))
         (compile-file (source-file name) :output-file (ensure-directories-exist temporary)))
       (uiop:rename-file-overwriting-target temporary fasl)
       t))))

(defun load-compiled (name)
  (ignore-errors (load (compiled-file name) :if-does-not-exist nil)))

(defun call-quietly (function)
  (let ((*load-verbose* nil) (*load-print* nil) (*readtable* (copy-readtable nil))
        (*read-base* 10) (*read-eval* t) (*print-case* :upcase) (*macroexpand-hook* 'funcall))
    (handler-bind ((warning #'muffle-warning))
      (funcall function))))

(defun load-part (name)
  "Loads the system qlot-loader/NAME from the store, with the parts that it depends on, unless this Lisp holds it."
  (unless (equal (part-revision name) *revision*)
    (call-quietly (lambda ()
                    (or (load-compiled name)
                        (progn (check-revision)
                               (and (compile-part name) (load-compiled name)))
                        (load (source-file name)))))
    (push (cons name *revision*) *loaded*))
  t)

(defun try-parts (&rest names)
  "Loads parts that only make loading faster. Returns NIL if one does not fit this Lisp, and sets *TROUBLE*."
  (unless *trouble*
    (handler-case (mapc #'load-part names)
      (error (condition)
        (setf *trouble* (princ-to-string condition))
        nil))))

(defun use-loaded-systems ()
  "For work on the loader itself: takes the parts that ASDF has loaded from their sources for a store's."
  (setf *revision* "from source"
        *loaded* (loop for system in (asdf:already-loaded-systems)
                       when (uiop:string-prefix-p "qlot-loader/" system)
                         collect (cons (subseq system (length "qlot-loader/")) *revision*))))

(defun own-quicklisp-p ()
  "Whether Quicklisp's packages in this Lisp are the loader's."
  (and (part-revision "quicklisp") t))

(defun compile-off-p ()
  "Whether the user wants ASDF to work alone."
  (let ((switch (uiop:getenvp "QLOT_COMPILE")))
    (if switch
        (member switch '("off" "false" "no" "0") :test #'equalp)
        *off-in-settings-p*)))

(defun start (setup-file revision compiled-template compiled-p)
  "Loads the parts that SETUP-FILE's store needs from the start. COMPILED-P says how this part itself was loaded."
  (setf *setup-file* setup-file *revision* revision *compiled-template* compiled-template)
  (setf *off-in-settings-p* (probe-file (make-pathname :type nil :defaults (source-file "compile-is-off"))))
  (push (cons "parts" revision) *loaded*)
  (unless compiled-p
    (call-quietly (lambda () (compile-part "parts"))))
  (load-part (if (or (own-quicklisp-p) (not (find-package '#:quicklisp-client))) "quicklisp" "adopt")))
