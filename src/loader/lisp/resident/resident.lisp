;;;; The conversation with qlot. It asks for a run, and hears of the fork's id and then of its status.

(in-package #:qlot-loader/resident)

(defun report-reads ()
  (watch-reads (lambda (kind name) (report (if (eq kind :file) :read :written) :file name))))

(defun obstacle (descriptors)
  "Why forks of this Lisp would not be like new ones, if so. DESCRIPTORS were open before anything was loaded."
  (stop-finalizer)
  (cond ((other-threads-p) "a library starts a thread")
        ((set-difference (open-descriptors) descriptors) "a library leaves a file or a socket open")))

(defun become-run (request needs)
  (stop-on-signals)
  (mapc #'reseed (seeded-states))
  (close-events)
  (open-events (getf request :events))
  (follow-inferred-needs needs (lambda ()
                                 (report :outdated)
                                 (sb-ext:exit :code 1 :abort t))))

(defun serve (answers requests)
  "Returns only in a fork, with its request."
  (hold-libraries)
  (sb-ext:gc)
  (send answers :paused (list :files (array-of *files*)))
  (loop with needs = (inferred-needs)
        for request = (or (read-message requests) (sb-ext:exit :abort t))
        for id = (progn (uiop:finish-outputs) (fork-for-exit))
        when (zerop id)
          do (become-run request needs)
             (return request)
        do (send answers :forked (list :id id))
           (send answers :exited (list :status (wait-for-exit id)))))

(defun call-resident (pipes function arguments)
  "Applies FUNCTION to the plist ARGUMENTS as far as the project's own code. Then it is applied again in each fork, to
qlot's request with :AGAIN. Where there can be no fork, it is finished here. PIPES are the descriptors from and to qlot."
  (declare (type function function) (type list pipes arguments))
  (destructuring-bind (answers . requests) (apply #'open-pipes pipes)
    (let ((descriptors (open-descriptors)))
      (when (call-until-own-step (lambda () (apply function arguments)))
        (let ((obstacle (obstacle descriptors)))
          (if obstacle
              (send answers :unforkable (list :reason obstacle))
              (setf arguments (serve answers requests))))
        (mapc #'close (list answers requests))
        (start-finalizer)
        (report-reads)
        (apply function :again t arguments)))))
