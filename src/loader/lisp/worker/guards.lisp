;;;; A worker's output is shared, so it may depend only on what qlot knows of. These guards note what else a library
;;;; looks at, and give up before it changes anything: the user's Lisp then builds it as ASDF always has.

(in-package #:qlot-loader/worker)

(defvar *job* nil)
(defvar *phase* nil ":DEFINE in a .asd file, :COMPILE inside the compiler, and :PERFORM in any other action.")
(defvar *variables* '() "The variables of the environment that were read.")
(defvar *written* '() "The files that were written outside all that is guarded.")
(defvar *unshared* nil "Why nothing that this worker compiles may be shared, if there is a reason.")

(defparameter *ambient-variables* '("HOME" "PATH" "PWD" "LANG" "LC_" "TMP" "TEMP" "XDG_" "USER" "TERM" "SBCL_HOME")
  "Libraries read those that begin so when they are loaded, for their own use at run time.")

(defun give-up (&rest answer)
  "Ends the worker here and now, since a library could catch an error."
  (apply #'send (car *channel*) answer)
  (sb-ext:exit :code 0 :abort t))

(defun refuse (control &rest arguments)
  (give-up :refused (apply #'format nil control arguments)))

(defun job-system (name)
  (find name (getf *job* :systems) :key (lambda (system) (getf system :name)) :test #'equal))

(defun target-p (system)
  (and system (equal (asdf:component-name system) (getf *job* :target))))

(defun guard-effect (description)
  "A dependency may repeat what it has already done in the user's Lisp."
  (let ((name (and *acting* (asdf:component-name *acting*))))
    (cond ((target-p *acting*) (refuse "it ~A" description))
          ((and name (not (getf (job-system name) :settled))) (give-up :blocked name)))))

(defun guard-run-program (original program &rest arguments)
  (guard-effect "runs a program")
  (setf *unshared* "a system that it depends on runs a program")
  (apply original program arguments))

(defun below-p (path key)
  (some (lambda (folder) (uiop:string-prefix-p folder path)) (getf *job* key)))

(defun guard-open (original file &rest keys &key (direction :input) if-exists &allow-other-keys)
  (let ((path (ignore-errors (native (merge-pathnames file)))))
    (cond ((or (null path) (below-p path :free-folders) (member path *written* :test #'string=)))
          ((member direction '(:input :probe))
           (when (and (not (below-p path :library-folders))
                      (not (member path (getf *job* :compiled-files) :test #'string=))
                      (or (eq *phase* :compile) (below-p path :project-folders)))
             (if (or (target-p *acting*) (null *acting*))
                 (refuse "it reads `~A`" path)
                 (setf *unshared* (format nil "a system that it depends on reads `~A`" path)))))
          ((below-p path :library-folders) (guard-effect "writes beside its sources"))
          ((and (below-p path :kept-folders) (not (eq if-exists :append)))
           (guard-effect (format nil "writes `~A`" path)))
          ((not (eq if-exists :append)) (push path *written*))))
  (apply original file keys))

(defun may-compile-it-in-p ()
  "UIOP and ASDF run all their code as it is compiled, and so read then what other libraries read when loaded."
  (and (eq *phase* :compile)
       (not (and *acting* (member (asdf:component-name *acting*) '("uiop" "asdf") :test #'string=)))))

(defun guard-getenv (original name)
  (when (and (or *acting* (eq *phase* :define))
             (or (may-compile-it-in-p)
                 (notany (lambda (start) (uiop:string-prefix-p start name)) *ambient-variables*)))
    (pushnew (copy-seq name) *variables* :test #'string=))
  (funcall original name))
