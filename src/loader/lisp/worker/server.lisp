;;;; The fork server gets ready to compile, and then makes each worker as a copy of itself.

(in-package #:qlot-loader/worker)

(defun take-over-asdf ()
  (setf uiop:*output-translation-function* 'redirect)
  (push 'search-known-systems (rest asdf:*system-definition-search-functions*))
  (follow-actions 'worker #'perform-here)
  (wrap 'asdf/action:compute-action-stamp 'worker #'stamp-unless-done)
  (wrap 'uiop:tmpize-pathname 'worker #'name-for-compiler-output)
  (wrap 'asdf/session:normalize-namestring 'worker #'name-for-time-stamp))

(defun warm-up ()
  "The tracer sets its hooks and fills its caches on first use, which every copy of this Lisp would otherwise do anew."
  (let ((*target* "qlot-nothing") (*systems* (make-hash-table :test 'equal)))
    (call-with-sample-system *target* '("(cl:lambda (cl:list) (cl:loop :for cl:* :in cl:list :collect (cl:+ cl:* 1)))")
                             (lambda (asd) (compile-target (list :name *target* :definition (native asd)))))
    (setf *unfinished* nil)))

(defun fork-workers (descriptors)
  "Returns only in a new worker. DESCRIPTORS are those of the pipes for all workers that are still to come."
  (loop (destructuring-bind (input output) (getf (next-command) :worker)
          (finish-output *output*)
          (when (fork-with-channel input output descriptors)
            (return (send *output* :started (process-id))))
          (setf descriptors (set-difference descriptors (list input output))))))

(defun serve-forks ()
  "Forks a worker whenever qlot says so on standard input, until that ends."
  (set-up)
  (setf sb-ext:*invoke-debugger-hook*
        (lambda (condition hook)
          (declare (ignore hook))
          (refuse "it does not compile in a Lisp that has only its dependencies: ~A" (condition-text condition))))
  (let ((descriptors (next-command)))
    (flet ((decline (reason lasting-p)
             (fork-workers descriptors)
             (give-up :unfit (list :reason reason :lasting (flag lasting-p)))))
      (unless (like-users-lisp-p)
        (decline "no clean Lisp like the user's could be started" nil))
      (take-over-asdf)
      ;; In one session, ASDF plans nothing twice.
      (asdf/session:with-asdf-session ()
        (setf *session* asdf/session:*asdf-session*
              *on-tracer-failure* #'give-up-watching)
        (asdf/forcing:make-forcing :performable-p t)
        (let ((trouble (and (getf *setup* :tries-hooks) (try-hooks))))
          (when trouble
            (decline (format nil "this build of SBCL cannot be watched: ~A" trouble) t)))
        (warm-up)
        (install-guards)
        (install-secret-watch)
        ;; Each fork would otherwise copy the garbage of all this, and then collect it again.
        (sb-ext:gc :full t)
        (stop-finalizer)
        (fork-workers descriptors)
        (work)))))
