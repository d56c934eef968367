;;;; What a load can do that saving would freeze or lose. Each obstacle is a phrase, such as "reads the clock".

(in-package #:qlot-loader/image)

(defvar *obstacles* '() "Those that no library has been charged with yet, the latest first.")
(defvar *own-c-libraries* '() "The names of those that the Lisp had before any library was loaded.")
(defvar *c-libraries* '() "The others, each as (NATIVE-NAME HASH . SEGMENTS).")

(defun note-obstacle (control &rest arguments)
  (pushnew (apply #'format nil control arguments) *obstacles* :test #'string=))

(defparameter *unrepeatable-calls*
  '(("starts a thread" (#:sb-thread #:make-thread))
    ("runs a program" (#:sb-ext #:run-program))
    ("handles a signal" (#:sb-sys #:enable-interrupt))
    ("asks whether it has a terminal" (#:cl #:interactive-stream-p))
    ("reads the command line" (#:uiop #:raw-command-line-arguments #:command-line-arguments))
    ("changes files"
     (#:cl #:ensure-directories-exist #:delete-file #:rename-file) (#:sb-posix #:mkdir #:mkdtemp #:mkstemp))
    ("uses a file through C" (#:sb-posix #:open #:opendir #:stat #:lstat))
    ("uses the network" (#:sb-bsd-sockets #:socket-connect #:get-host-by-name)))
  "Each obstacle, with the functions that are one by package.")

(defun hook-for-obstacle (obstacle)
  (lambda (original &rest arguments)
    (when *tracer* (note-obstacle obstacle))
    (apply #'call-untraced original arguments)))

(defun check-c-libraries ()
  "A saved Lisp opens them again, and so loses whatever a call has left in their variables."
  (dolist (library *c-libraries*)
    (let ((hash (hash-c-data (cddr library))))
      (unless (eql hash (shiftf (second library) hash))
        (note-obstacle "sets up the C library `~A`" (first library))))))

(defun note-c-libraries (original &rest arguments)
  (check-c-libraries)
  (unwind-protect (apply #'call-untraced original arguments)
    (setf *c-libraries* (loop for (name . segments) in (call-untraced #'c-libraries)
                              unless (member name *own-c-libraries* :test #'string=)
                                collect (list* name (hash-c-data segments) segments)))
    (cond ((null *own-c-libraries*) (note-obstacle "opens a C library, whose state this system does not show"))
          ((not (reopens-c-libraries-p)) (note-obstacle "opens a C library that is not to be saved")))))

(defun note-c-calls (names)
  "Another C library is known by its file and its variables. The system's own tells of the process and the machine."
  (dolist (name names)
    (unless (assoc (c-library-of name) *c-libraries* :test #'equal)
      (note-obstacle "calls `~A` in C" name))))

(defun obstacle-hooks ()
  "Each as (FUNCTION-NAME . HOOK)."
  `(,@(loop for (name . obstacle) in (calls-in *unrepeatable-calls*) collect (cons name (hook-for-obstacle obstacle)))
    ;; A copy could not be kept equal to a state that is seeded again.
    ,@(seeding-hooks (lambda () *tracer*) (lambda (copy) (declare (ignore copy)) (note-obstacle "copies a random state")))
    (sb-alien:load-shared-object . ,#'note-c-libraries)
    (sb-alien:unload-shared-object . ,#'note-c-libraries)))

(defun call-noting-obstacles (load)
  "Calls LOAD, which is to bind *TRACER* around the library's code."
  (loop for (name . hook) in (obstacle-hooks) do (wrap name 'obstacle hook))
  (take-draws)
  (let ((default-state (mark-state *random-state*))
        (descriptors (open-descriptors))
        (settings (call-untraced #'process-settings)))
    (multiple-value-prog1 (call-trapping-arguments (lambda () (note-obstacle "reads the command line")) load)
      ;; An init file may seed the default state.
      (when (or (drawn-from-p default-state) (take-draws))
        (note-obstacle "draws a random number"))
      (when (set-difference (open-descriptors) descriptors)
        (note-obstacle "leaves a file or a socket open"))
      (unless (equal settings (call-untraced #'process-settings))
        (note-obstacle "changes the environment, the folder, the timers or the float traps of its process"))
      (check-c-libraries))))
