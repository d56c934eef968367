;;;; The conversation with qlot about one plan. Whatever goes wrong in it, ASDF compiles.

(in-package #:qlot-loader/session)

(defvar *qlot-is-lost* nil "True once qlot could not be started, or has not answered.")

(defstruct (session (:constructor make-session (process channel)) (:copier nil) (:predicate nil))
  process
  channel                               ; As *CHANNEL*, or NIL when there is nobody to ask.
  configuration                         ; What qlot was told of this Lisp, or NIL before that.
  (systems (make-hash-table :test 'equal)) ; By name, those that qlot was told of and that are not loaded yet.
  (offers (make-hash-table :test 'eq))  ; For each system that qlot has answered for, its offer or NIL.
  (reported-at 0))

(defvar *session* nil)

(defun start-qlot ()
  (destructuring-bind (program &rest arguments)
      (qlot-loader:qlot-command "--quiet" "loader" "compile" "--protocol" "3" "--store" (native qlot-loader:*home*))
    (ignore-errors
     (sb-ext:run-program program arguments :search t :wait nil :input :stream :output :stream :error nil
                                           :external-format :utf-8))))

(defun tell (&rest message)
  (let ((channel (and *session* (session-channel *session*))))
    (when channel
      (handler-case (apply #'send (car channel) message)
        (stream-error () (setf (session-channel *session*) nil))))))

(defun disconnect ()
  "qlot ends its workers and itself when its input is closed."
  (tell :end t)
  (let ((process (shiftf (session-process *session*) nil)))
    (setf (session-channel *session*) nil)
    (when process
      (close (sb-ext:process-input process) :abort t)
      (loop repeat 2000 while (sb-ext:process-alive-p process) do (sleep 0.001))
      (sb-ext:process-close process))))

(defun close-session ()
  (when *session*
    (disconnect)
    (setf *session* nil)))

;;; A program may be saved in the middle of a plan.
(pushnew 'close-session sb-ext:*save-hooks*)

(defun open-session ()
  "It lasts as long as the plan that first needs it."
  (let ((process (and (not *channel*) (not *qlot-is-lost*) (start-qlot))))
    (setf *session* (make-session process (if process
                                              (cons (sb-ext:process-input process) (sb-ext:process-output process))
                                              *channel*)))
    (push 'close-session *plan-cleanups*)))

(defun users-features ()
  (features-but *library-features*))

(defun configuration ()
  (list (settings) (printer-settings) (users-features) (asdf:asdf-version)))

(defun begin ()
  "Describes the rest of the plan."
  (setf (session-configuration *session*) (configuration))
  (clrhash (session-systems *session*))
  (clrhash (session-offers *session*))
  (handler-case
      (let ((systems (describe-systems *plan*)))
        (tell :begin (list :lisp (describe-lisp (users-features)) :systems (array-of systems)))
        (dolist (system systems)
          (setf (gethash (getf system :name) (session-systems *session*)) t)))
    (error (condition)
      (setf *qlot-is-lost* t)
      (tell-user "qlot: all libraries are left to ASDF: ~A" (describe-own-failure condition))
      (disconnect))))

(defun introduce (system)
  "Makes sure that qlot knows of SYSTEM, and of this Lisp as it is now. Returns NIL if it cannot."
  (unless *session* (open-session))
  (flet ((known-p () (gethash (asdf:component-name system) (session-systems *session*))))
    (when (and (session-channel *session*)
               (not (nth-value 1 (gethash system (session-offers *session*))))
               (not (and (known-p) (equal (configuration) (session-configuration *session*)))))
      (begin))
    (and (session-channel *session*) (known-p))))

(defun note-loaded (system)
  (when (and *session* (remhash (asdf:component-name system) (session-systems *session*)))
    (remhash system (session-offers *session*))
    (when (reason-left-to-asdf system)
      (tell :decline (list :system (asdf:component-name system) :reason (reason-left-to-asdf system))))
    (tell :finished (asdf:component-name system))))

(setf *on-system-loaded* 'note-loaded)

(defun show-progress (text)
  (let ((now (get-universal-time)))
    (when (>= now (+ (session-reported-at *session*) 5))
      (setf (session-reported-at *session*) now)
      (tell-user "~A" text))))

(defun await-answer ()
  (loop for channel = (session-channel *session*)
        for message = (and channel (read-message (cdr channel)))
        do (case (and (consp message) (first message))
             (:progress (show-progress (second message)))
             (:warning (format *error-output* "~&; qlot: ~A~%" (second message)))
             ((:offer :id) (return (second message)))
             (t (setf *qlot-is-lost* t (session-channel *session*) nil)
                (return nil)))))

(defun ask (&rest message)
  (let ((answered-p nil))
    (apply #'tell message)
    (unwind-protect (prog1 (await-answer) (setf answered-p t))
      ;; An answer that comes after an interruption would be taken for the next one.
      (unless answered-p (disconnect)))))
