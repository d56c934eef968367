;;;; Where a library is seen to ask about its machine, both as it is compiled and as it is loaded.

(in-package #:qlot-loader/tracing)

(defvar *written* '() "The files that this compilation has written.")

(defun part-of-asdf-p (system)
  "Those run all their code as it is compiled, and ask the machine again whenever a saved Lisp starts."
  (and (member (asdf:primary-system-name system) '("uiop" "asdf") :test #'string=) t))

(defun trace-feature-test (original expression &rest arguments)
  (map-atoms (lambda (atom)
               (when (symbolp atom) (pushnew atom (tracer-tested-features *tracer*))))
             expression)
  (apply original expression arguments))

(defun trace-getenv (original name)
  ;; The Lisp and ASDF have reasons of their own to read these.
  (when (or (library-running-p)
            (not (or *ignores-machine-p*
                     (some (lambda (start) (uiop:string-prefix-p start name))
                           '("HOME" "PATH" "LANG" "LC_" "TMP" "XDG_" "SBCL_" "QLOT" "ASDF_"
                             "CL_" "SOURCE_DATE_EPOCH")))))
    (note-query :variable (coerce name '(simple-array character (*)))))
  (let ((*running* nil))
    (funcall original name)))

(defun file-hook (kind)
  (lambda (original file &rest keys)
    (let ((name (and (library-running-p)
                     (ignore-errors (funcall (if (eq kind :listing) #'namestring #'native) (merge-pathnames file)))))
          (direction (getf keys :direction :input)))
      (when name
        (cond ((eq *running* :load)
               (push (cons (case direction ((:output :io) :written) (:probe :exists) (t kind)) name)
                     (tracer-files *tracer*)))
              ((member direction '(:output :io)) (push name *written*))
              ((or (member name *written* :test #'string=)
                   (library-path-p (portable-path name))
                   (string= name "/dev/null")))
              ((some (lambda (start) (uiop:string-prefix-p start name)) '("/dev/" "/proc/" "/sys/"))
               (note-outside (format nil "reads `~A`" name)))
              (t (note-query (if (eq direction :probe) :exists kind) (portable-path name)))))
      (let ((*running* nil))
        (apply original file keys)))))

(defun query-hook (kind &optional subject-of)
  (lambda (original &rest arguments)
    (when (library-running-p)
      (ignore-errors (apply #'note-first-query kind (and subject-of (list (funcall subject-of (first arguments)))))))
    (let ((*running* nil))
      (apply original arguments))))

(defun trace-compiler (original &rest arguments)
  "It reads the clock for no purpose of its caller's."
  (let ((*running* (and *running* :compiler)))
    (apply original arguments)))

(defun machine-hooks ()
  "Each as (FUNCTION-NAME . HOOK)."
  (remove nil `(,@(loop for event in '(:compile-in-memory :keep-own-time)
                        append (loop for name in (rest (assoc event *compiler-hooks*))
                                     collect (cons name 'trace-compiler)))
                (,(second (assoc :feature-test *compiler-hooks*)) . trace-feature-test)
                (sb-ext:posix-getenv . trace-getenv)
                (,(uiop:find-symbol* '#:getenv '#:sb-posix nil) . trace-getenv)
                (sb-ext:posix-environ . ,(query-hook :environment))
                (machine-instance . ,(query-hook :machine))
                (open . ,(file-hook :content))
                (probe-file . ,(file-hook :exists))
                (truename . ,(file-hook :exists))
                (directory . ,(file-hook :listing)))
          :key #'car))

(defun call-hook (hook original arguments)
  (flet ((as-before (&rest arguments)
           (declare (dynamic-extent arguments))
           (as-others-code (apply original arguments))))
    (declare (dynamic-extent #'as-before))
    (as-own-code (*on-tracer-failure*)
      (apply hook #'as-before arguments))))

(defun install-tracing (hooks)
  "Wraps the functions that HOOKS name. They cost a little until REMOVE-TRACING."
  (watch-c-calls 'note-c-names)
  (loop for (name . designator) in hooks
        do (let ((hook (coerce designator 'function)))
             (wrap name 'tracing (lambda (original &rest arguments)
                                   (declare (dynamic-extent arguments))
                                   (if (and *tracer* (not (own-code-running-p)))
                                       (call-hook hook original arguments)
                                       (apply original arguments)))))))

(defun outside-hooks ()
  (loop for (name . phrase) in (calls-in *outside-calls*)
        collect (let ((phrase phrase))
                  (cons name (lambda (original &rest arguments)
                               (when (as-others-code (library-asks-p)) (note-outside phrase))
                               (apply original arguments))))))

(defun call-tracing-load (load)
  "Calls LOAD, and returns a tracer with all that the machine was asked for."
  (install-tracing (append (machine-hooks) (outside-hooks)))
  (let ((*tracer* (make-tracer)) (*running* :load) (*ignores-machine-p* nil))
    (as-others-code (funcall load))
    (setf (tracer-c-names *tracer*) (union (take-unwatched-c-names) (tracer-c-names *tracer*) :test #'string=))
    *tracer*))
