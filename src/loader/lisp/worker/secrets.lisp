;;;; A library may read a secret as it is loaded, and a macro may compile that into another, in any form. No search finds
;;;; every form, so all that this Lisp compiles from then on is kept from a team's cache.

(in-package #:qlot-loader/worker)

(defvar *learnt* nil "A phrase for the first thing that a library has read here, and that may be a secret.")

(defparameter *public-variables*
  '("HOME" "PATH" "LANG" "LANGUAGE" "LC_ALL" "LC_CTYPE" "TERM" "TZ" "TMPDIR" "SHELL" "SBCL_HOME" "SOURCE_DATE_EPOCH"
    "XDG_CACHE_HOME" "XDG_CONFIG_HOME" "XDG_CONFIG_DIRS" "XDG_DATA_HOME" "XDG_DATA_DIRS" "XDG_RUNTIME_DIR"
    "CL_SOURCE_REGISTRY" "ASDF_OUTPUT_TRANSLATIONS" "CC" "CFLAGS" "LDFLAGS" "PKG_CONFIG_PATH" "LD_LIBRARY_PATH"
    "DYLD_LIBRARY_PATH" "DYLD_FALLBACK_LIBRARY_PATH"))

(defparameter *public-files*
  '("/usr/share/" "/usr/lib/" "/usr/include/" "/etc/localtime" "/etc/timezone" "/etc/mime.types" "/etc/os-release"
    "/etc/ssl/certs/" "/dev/null" "/dev/random" "/dev/urandom" "/proc/cpuinfo" "/sys/devices/system/")
  "How the paths begin that a system's own packages provide.")

(defun note-learnt (what)
  "The phrase may go into a team's index, so it has no path and no value."
  (unless *learnt*
    (setf *learnt* (format nil "`~A` has read ~A" *acting* what))))

(defun loading-p ()
  "The tracer sees what a compilation reads."
  (and *acting* (not *compiling-p*) (not *learnt*)))

(defun public-file-p (file)
  (let* ((path (native (merge-pathnames file)))
         (portable (portable-path path)))
    (flet ((type-among (&rest types) (member (pathname-type file) types :test #'equal)))
      (or (library-path-p portable)
          (and (below-p path :scratch-folders) (not (uiop:string-prefix-p "/dev/" path)))
          (type-among "fasl" "qlot")
          (and (type-among "asd") (below-p path :source-folders))
          (some (lambda (start) (uiop:string-prefix-p start portable)) *public-files*)))))

(defun watch-getenv (original name)
  (let ((value (funcall original name)))
    (when (and (loading-p) (plusp (length value)) (not (member name *public-variables* :test #'string=)))
      (note-learnt (format nil "the variable `~A`" name)))
    value))

(defun watch-open (original file &rest keys &key (direction :input) &allow-other-keys)
  (let ((stream (apply original file keys)))
    (when (and stream (loading-p) (member direction '(:input :io)) (not (ignore-errors (public-file-p file))))
      (note-learnt "a file outside the libraries"))
    stream))

(defun watch-c-reads (names)
  (when (and (loading-p) (intersection names '("getenv" "secure_getenv" "environ") :test #'string=))
    (note-learnt "a variable through C")))

(defun watch-secrets ()
  "To be called again once one of SBCL's contribs has come."
  (wrap 'open 'secrets #'watch-open)
  (wrap 'sb-ext:posix-getenv 'secrets #'watch-getenv)
  (wrap (uiop:find-symbol* '#:getenv '#:sb-posix nil) 'secrets #'watch-getenv)
  (loop for (name . what) in (calls-in '(("the environment" (#:sb-ext #:posix-environ))
                                         ("the machine's name" (#:cl #:machine-instance))
                                         ("a file outside the libraries" (#:sb-posix #:open))))
        do (let ((what what))
             (wrap name 'secrets (lambda (original &rest arguments)
                                   (when (loading-p) (note-learnt what))
                                   (apply original arguments))))))

(defun install-secret-watch ()
  (wrap 'require 'secrets (lambda (original &rest arguments)
                            (multiple-value-prog1 (apply original arguments) (watch-secrets))))
  (watch-c-calls 'watch-c-reads)
  (watch-secrets))
