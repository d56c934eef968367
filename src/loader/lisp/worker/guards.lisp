;;;; A worker runs at a time of qlot's choosing, several times or not at all. So it stops before a library changes
;;;; anything outside the Lisp. That then happens once, in the user's Lisp, as it would under ASDF alone.

(in-package #:qlot-loader/worker)

(defvar *systems* (make-hash-table :test 'equal) "By name, what qlot has said of each system that may be loaded here.")
(defvar *target* nil "The name of the system that is being compiled or checked.")
(defvar *acting* nil "The name of the system that the innermost action is for.")
(defvar *compiling-p* nil "True while a file of the target is compiled.")
(defvar *temporary-p* nil "True while a file is in use that UIOP will delete.")

(defparameter *effects*
  '(("runs a program" (#:sb-ext #:run-program) (#:sb-posix #:fork))
    ("uses the network" (#:sb-bsd-sockets #:socket-bind #:socket-connect #:socket-listen))
    ("changes files" (#:sb-posix #:creat #:link #:lockf #:mkdir #:mkfifo #:rename #:rmdir #:symlink #:unlink))
    ("sends a signal" (#:sb-posix #:kill #:killpg)))
  "Each phrase, with the functions that it holds for, by package.")

(defparameter *c-effects*
  '("bind" "connect" "creat" "flock" "fopen" "fork" "kill" "link" "listen" "lockf" "mkdir" "mkfifo" "open" "popen"
    "posix_spawn" "posix_spawnp" "rename" "rmdir" "sem_open" "shm_open" "symlink" "system" "unlink"))

(defun give-up (&rest answer)
  "Ends here and now, since a library could catch an error."
  (apply #'send *output* answer)
  (sb-ext:exit :code 1 :abort t))

(defun refuse (control &rest arguments)
  (give-up :refused (apply #'format nil control arguments)))

(defun give-up-watching (condition)
  (refuse "~A" (describe-own-failure condition)))

(defun stop-before (effect)
  (cond ((not (sb-thread:main-thread-p)) (refuse "a library's thread ~A" effect))
        (*compiling-p* (refuse "it ~A" effect))
        (*acting* (give-up :blocked (list :system *acting* :effect effect)))))

(defun below-p (path key)
  (some (lambda (folder) (uiop:string-prefix-p folder path)) (getf *setup* key)))

(defun guard-change (file &optional appending-p)
  "Compiling happens only once in any case, so it may write what no later load relies on."
  (let ((path (ignore-errors (native (merge-pathnames file)))))
    (cond ((or (null path) (below-p path :scratch-folders)))
          ((or (library-path-p (portable-path path)) (below-p path :source-folders))
           (stop-before "writes beside its sources"))
          ((and *temporary-p* (uiop:string-prefix-p (native (uiop:temporary-directory)) path)))
          ((or (not *compiling-p*) (and (below-p path :kept-folders) (not appending-p)))
           (stop-before (format nil "writes `~A`" path))))))

(defun guard-open (original file &rest keys &key (direction :input) if-exists if-does-not-exist &allow-other-keys)
  (when (or (member direction '(:output :io)) (eq if-does-not-exist :create))
    (guard-change file (eq if-exists :append)))
  (apply original file keys))

(defun guard-file-change (original file &rest arguments)
  (guard-change file)
  (apply original file arguments))

(defun guard-c-call (names)
  (let ((name (find-if (lambda (name) (member name *c-effects* :test #'string=)) names)))
    (when name (stop-before (format nil "calls `~A` in C" name)))))

(defun guard-effects ()
  "To be called again once one of SBCL's contribs has come."
  (loop for (name . phrase) in (calls-in *effects*)
        do (let ((phrase phrase))
             (wrap name 'guard (lambda (original &rest arguments)
                                 (stop-before phrase)
                                 (apply original arguments))))))

(defun other-clock (original)
  "A value that a library takes from the clock differs at every load, and must not fit the user's Lisp by luck."
  (- (funcall original) 61))

(defun install-guards ()
  (wrap 'open 'guard #'guard-open)
  (wrap 'delete-file 'guard #'guard-file-change)
  (wrap 'rename-file 'guard #'guard-file-change)
  (wrap 'uiop:call-with-temporary-file 'guard (lambda (original &rest arguments)
                                                (let ((*temporary-p* t)) (apply original arguments))))
  (wrap 'require 'guard (lambda (original &rest arguments)
                          (multiple-value-prog1 (apply original arguments) (guard-effects))))
  (wrap 'get-universal-time 'guard #'other-clock)
  (watch-c-calls 'guard-c-call)
  (guard-effects))
