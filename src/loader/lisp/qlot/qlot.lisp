;;;; qlot's commands as Lisp functions, with the arguments that the Lisp Qlot's have. Each is a call to the binary.

(cl:defpackage #:qlot
  (:use #:cl)
  (:shadow #:remove)
  (:export #:*project-root* #:add #:bundle #:check #:init #:install #:install-shell-command #:outdated #:remove
           #:update #:with-local-quicklisp #:qlot-error))

(cl:in-package #:qlot)

(defvar *project-root* nil
  "The project to work on. If NIL, the one whose loader is loaded, or else the current folder's.")

(define-condition qlot-error (error)
  ((message :initarg :message :reader message))
  (:report (lambda (condition stream) (write-string (message condition) stream))))

(defun fail (control &rest arguments)
  (error 'qlot-error :message (apply #'format nil control arguments)))

(defun bound-symbol (name package)
  (let ((symbol (uiop:find-symbol* name package nil)))
    (and symbol (boundp symbol) symbol)))

(defun folder (designator)
  (merge-pathnames (uiop:ensure-directory-pathname designator) (uiop:get-pathname-defaults)))

(defun project-root ()
  (let ((loaded (and (member :qlot.project *features*) (bound-symbol '#:*project* '#:qlot-loader))))
    (folder (or *project-root* (and loaded (symbol-value loaded)) (uiop:get-pathname-defaults)))))

(defun program ()
  "The one that started this Lisp, or that was installed with this file, or else the first on PATH."
  (let ((files (list (let ((named (uiop:getenvp "QLOT_EXECUTABLE"))) (and named (uiop:parse-native-namestring named)))
                     (uiop:merge-pathnames* (uiop:parse-unix-namestring "../../../../bin/qlot" :dot-dot :back)
                                            (asdf:system-source-directory "qlot")))))
    (or (loop for file in files
              when (and file (equal (pathname-name file) "qlot") (uiop:file-exists-p file))
                return (uiop:native-namestring file))
        (uiop:getenvp "QLOT_EXECUTABLE")
        "qlot")))

(defun relay (stream)
  "Prints each line as it comes, up to an error, and returns the text of that."
  (with-output-to-string (failure)
    (loop with failed-p = nil
          for line = (read-line stream nil)
          while line
          do (setf failed-p (or failed-p (uiop:string-prefix-p "error: " line)))
             (write-line line (if failed-p failure *standard-output*))
             (force-output))))

(defun word (argument)
  (typecase argument
    (keyword (format nil ":~(~A~)" argument))
    (pathname (uiop:native-namestring argument))
    (t (name argument))))

(defun name (designator)
  (typecase designator
    ((and symbol (not null)) (string-downcase designator))
    (string designator)
    (pathname (uiop:native-namestring designator))
    (integer (format nil "~D" designator))
    (t (fail "~S is not a name. Give a string or a symbol." designator))))

(defun names (designators)
  (mapcar #'name (uiop:ensure-list designators)))

(defun run (command &rest arguments)
  "ARGUMENTS are lists of words."
  (let ((words `(,(program) "--color" "never" "--dir" ,(uiop:native-namestring (project-root)) ,command
                 ,@(mapcar #'word (apply #'append arguments)))))
    (fresh-line)
    (multiple-value-bind (failure nothing status)
        (handler-case (uiop:run-program words :output #'relay :error-output :output :ignore-error-status t)
          (error (condition) (values (princ-to-string condition) nil 127)))
      (declare (ignore nothing))
      (case status
        (0 (values))
        ((126 127) (fail "`~A` could not be run. Put qlot on PATH, or start the Lisp with `qlot exec`.~%~A"
                         (first words) failure))
        (t (fail "`qlot ~A` failed.~%~A" command (string-right-trim '(#\Newline) failure)))))))

(defun install-options (no-deps cache jobs)
  (append (and no-deps '("--no-deps"))
          (and cache (list "--cache" (folder cache)))
          (and jobs (list "--jobs" jobs))))

(defun init (project-root &key dist)
  "Creates a qlfile in PROJECT-ROOT, which becomes *PROJECT-ROOT* if there is none."
  (let ((root (ensure-directories-exist (folder project-root))))
    (let ((*project-root* root))
      (run "init" (and dist (list "--dist" (name dist)))))
    (setf *project-root* (or *project-root* root))
    root))

(defun install (&key no-deps cache jobs init)
  "Pins new lines, and installs all that the project needs. A missing qlfile is created, with INIT or without."
  (declare (ignore init))
  (run "install" (install-options no-deps cache jobs)))

(defun update (projects &key no-deps cache jobs)
  "Moves the pins of PROJECTS, a name or a list of them. NIL moves all."
  (run "update" (install-options no-deps cache jobs) '("--") (names projects)))

(defun add (name &rest options &key from no-install &allow-other-keys)
  "Adds a line for NAME, which is whatever `qlot add` takes. Other options, such as :TAG, go into the line."
  (run "add" (and no-install '("--no-install")) '("--") (and from (list (name from))) (list (name name))
       (loop for (key value) on options by #'cddr
             when (and value (not (member key '(:from :no-install))))
               append (if (eq value t) (list key) (list key (name value))))))

(defun remove (name-or-names &key no-install)
  (run "remove" (and no-install '("--no-install")) '("--") (names name-or-names)))

(defun check ()
  "Signals an error if the qlfile, the lock and the store disagree."
  (run "check"))

(defun outdated (&optional name-or-names)
  "Prints the pins that UPDATE would move, and signals an error if there is one."
  (run "outdated" '("--") (names name-or-names)))

(defun bundle (&key exclude include output)
  (flet ((each (option names) (loop for name in (names names) append (list option name))))
    (run "bundle" (each "--exclude" exclude) (each "--include" include)
         (and output (list "--output" (folder output))))))

(defun install-shell-command (destination &key quicklisp-home)
  (declare (ignore destination quicklisp-home))
  (format t "~&There is nothing to install: the qlot binary is already the shell command.~%")
  (values))

(defparameter *loader-variables*
  '((#:*system-definition-search-functions* #:asdf) (#:*central-registry* #:asdf)
    (#:*source-registry* #:asdf/source-registry) (#:*source-registry-parameter* #:asdf/source-registry)
    (#:*home* #:qlot-loader) (#:*project* #:qlot-loader) (#:*quicklisp-home* #:ql-setup)
    (#:*local-project-directories* #:quicklisp-client) (#:*dist-enumeration-functions* #:ql-dist))
  "What loading a store's setup.lisp sets.")

(defun setup-file (object)
  (let* ((path (and (typep object '(or string pathname)) (uiop:probe-file* object :truename t)))
         (system (and (not path) (not (pathnamep object)) (asdf:find-system object nil)))
         (root (cond (path (uiop:pathname-directory-pathname path))
                     (system (asdf:system-source-directory system))
                     (t (fail "~S is neither a system nor a project's folder or file." object)))))
    (or (probe-file (uiop:subpathname root ".qlot/setup.lisp"))
        (fail "Nothing is installed in ~A. Run `qlot install` there." (uiop:native-namestring root)))))

(defun call-with-local-quicklisp (object central-registry function)
  (let ((setup (setup-file object))
        (variables (loop for (name package) in *loader-variables* when (bound-symbol name package) collect it))
        (in-project-p (member :qlot.project *features*))
        (*project-root* nil))
    (unwind-protect
         (progv variables (mapcar #'symbol-value variables)
           (setf asdf:*central-registry* central-registry)
           (load setup :verbose nil)
           (when (and (pathnamep object) (equal (pathname-type object) "asd"))
             (asdf:load-asd (truename object)))
           (funcall function))
      (unless in-project-p
        (setf *features* (cl:remove :qlot.project *features*)))
      (when (find-package '#:qlot-loader)
        (uiop:symbol-call '#:qlot-loader '#:forget-files)))))

(defmacro with-local-quicklisp ((object &key central-registry) &body body)
  "Runs BODY with ASDF and Quicklisp seeing the project of OBJECT: a system, a folder or a file in it.
What BODY loads stays."
  `(call-with-local-quicklisp ,object ,central-registry (lambda () ,@body)))
