;;;; A worker is a stack of processes. Each has loaded more systems than the one that forked it, and waits while its
;;;; child has qlot's pipes. So a job starts from just what it is to load, whatever the worker has done before.

(in-package #:qlot-loader/worker)

(defun in-child-p ()
  "Forks. In the parent it returns only once the child has ended."
  (finish-output *output*)
  (multiple-value-bind (id ended) (fork)
    (cond ((null id) (refuse "a system that is loaded before it starts a thread"))
          ((zerop id) t)
          ((wait-for-child id ended) nil)
          (t (kill-process-group)))))

(defun obey (command &optional argument)
  (ecase command
    (:fork (finish-loading) (in-child-p))
    (:exit (leave-to-parent))
    (:load (finish-loading) (load-described argument))
    (:define (finish-loading) (define-target argument))
    (:compile (finish-loading)
     (let ((*target* (getf argument :name)))
       (send *output* :compiled (compile-target argument))))
    (:check (finish-loading)
     (let ((*target* (getf (getf argument :system) :name)))
       (check-target (getf argument :system) (getf argument :ids)))
     (send *output* :checked t))))

(defun work ()
  "Does what qlot says on standard input, until that ends."
  (handler-bind ((warning (lambda (condition)
                            (let ((restart (find-restart 'muffle-warning condition)))
                              (when (and restart (not *target*)) (invoke-restart restart))))))
    (loop (apply #'obey (next-command)))))
