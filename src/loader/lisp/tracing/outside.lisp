;;;; What cannot be compared is not shared. These are the ways in which a library learns what no record could hold.

(in-package #:qlot-loader/tracing)

(defparameter *outside-calls*
  '(("reads the clock"
     (#:cl #:get-universal-time #:get-decoded-time #:get-internal-real-time #:get-internal-run-time)
     (#:sb-ext #:get-time-of-day))
    ("asks the system about itself" (#:cl #:machine-version #:software-version) (#:sb-unix #:unix-getpid)))
  "Each phrase, with the Lisp's own functions that it holds for, by package.")

(defparameter *outside-calls-in-compiling*
  '(("draws a random number" (#:cl #:make-random-state) (#:sb-ext #:seed-random-state))
    ("asks the system about a file" (#:cl #:file-write-date #:file-author) (#:uiop #:safe-file-write-date))
    ("lists the methods of a class" (#:sb-mop #:specializer-direct-methods #:specializer-direct-generic-functions)))
  "Those that a load may make, or that an image deals with in another way.")

(defparameter *system-packages* '("SB-UNIX" "SB-POSIX" "SB-BSD-SOCKETS") "All their functions ask the system.")

(defparameter *path-readers*
  '(namestring directory-namestring enough-namestring pathname-directory sxhash sb-ext:native-namestring
    uiop:native-namestring uiop:unix-namestring uiop:enough-pathname)
  "A pathname that is only passed on either opens a file or ends up in the compiled one, where the binary finds it.")

(defconstant +own-path+ :own-path "Stands for a phrase where a path of this checkout is looked at.")

(defun calls-in (table)
  "Each function of a table like *OUTSIDE-CALLS* that this Lisp has, as (NAME . PHRASE)."
  (loop for (phrase . packages) in table
        append (loop for (package . names) in packages
                     append (loop for name in names
                                  for symbol = (uiop:find-symbol* name package nil)
                                  when symbol collect (cons symbol phrase)))))

(defvar *phrases* (calls-in (append *outside-calls* *outside-calls-in-compiling*)))

(defun library-asks-p ()
  "False where the Lisp has reasons of its own."
  (and *tracer* (library-running-p) (not (eq *running* :compiler)) (not (own-code-running-p))
       (not (collecting-garbage-p))))

(defun note-c-names (names)
  (when (and *tracer* (library-running-p) (not (own-code-running-p)))
    (setf (tracer-c-names *tracer*) (union names (tracer-c-names *tracer*) :test #'string=))))

(defun checkout-path-p (object)
  (let ((name (typecase object
                (string object)
                (pathname (ignore-errors (directory-namestring object))))))
    (and name (let ((portable (portable-text name)))
                (not (or (eq portable name) (uiop:string-prefix-p "<lisp>/" portable)))))))

(defun outside-phrase (symbol)
  "What a call of the built-in SYMBOL can amount to, or NIL."
  (cond ((cdr (assoc symbol *phrases*)))
        ((member symbol *path-readers*) +own-path+)
        ((or (not (fboundp symbol)) (macro-function symbol) (string= symbol '#:getenv)) nil)
        ((member (package-name (symbol-package symbol)) *system-packages* :test #'string=) "asks the system")))

(defun outside-hook (symbol phrase)
  (lambda (original &rest arguments)
    (when (and (library-asks-p) (gethash symbol (tracer-built-ins *tracer*)))
      (as-own-code (*on-tracer-failure*)
        (when (cond ((eq phrase +own-path+) (checkout-path-p (first arguments)))
                    ((member symbol '(make-random-state sb-ext:seed-random-state)) (eq (first arguments) t))
                    (t t))
          (note-outside phrase))))
    (apply original arguments)))

(defun watch-outside-call (symbol)
  "For a built-in SYMBOL that code can call. It counts only if that really happens."
  (let ((phrase (and (not *ignores-machine-p*) (outside-phrase symbol))))
    (cond ((null phrase))
          ((and *too-late-to-watch-p* *code-has-run-p* (stringp phrase)) (note-outside phrase))
          (t (wrap symbol 'tracing (outside-hook symbol phrase))))))

(defun own-stream-p (stream)
  "Whether STREAM has content of its own to read, unlike the standard streams and one that only takes output."
  (and (not (typep stream '(or synonym-stream two-way-stream))) (open-stream-p stream) (input-stream-p stream)))

(defun note-opaque (object)
  "For an object that the compilation can reach, and whose hash does not show all that is in it."
  (cond (*ignores-machine-p*)
        ((functionp object)
         (setf (tracer-c-names *tracer*) (union (unwatched-c-names object) (tracer-c-names *tracer*) :test #'string=)))
        ((foreign-pointer-p object) (note-outside "can look into memory from C"))
        ((streamp object) (when (own-stream-p object) (note-outside "can read a stream that was open already")))
        ((checkout-path-p object) (note-outside +own-path+))))
