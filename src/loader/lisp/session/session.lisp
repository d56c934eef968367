;;;; While ASDF performs a plan as it always does, qlot gets the libraries' compiled files ready. Just when ASDF would
;;;; compile a system's first file, qlot is shown the state of this image. Its files are taken only if they were
;;;; compiled in the same state. Whatever goes wrong here, ASDF compiles.

(in-package #:qlot-loader/session)

(defvar *qlot-is-lost* nil "True once qlot could not be started, or has not answered.")

(defstruct (session (:constructor make-session (plan)))
  plan
  (within *acting*)                     ; The system whose action made the plan, if any did.
  process
  line                                  ; As *CHANNEL*, or NIL when there is nobody to ask.
  configuration                              ; What qlot was told of this image, or NIL before that.
  (systems (make-hash-table :test 'equal)) ; For each source file that is still to come, its system.
  (offers (make-hash-table :test 'eq))  ; For each system that qlot has answered for, its files.
  (reported-at 0))

(defun start-qlot ()
  (destructuring-bind (program &rest arguments)
      (qlot-loader:qlot-command "--quiet" "loader" "compile" "--protocol" "1" "--store" (native qlot-loader:*home*))
    (ignore-errors
     (sb-ext:run-program program arguments :search t :wait nil :input :stream :output :stream :error nil
                                           :external-format :utf-8))))

(defun connect (session)
  (let ((process (and (not *channel*) (not *qlot-is-lost*) (start-qlot))))
    (setf (session-process session) process
          (session-line session) (if process
                                     (cons (sb-ext:process-input process)
                                           (lambda () (read-message (sb-ext:process-output process))))
                                     *channel*))))

(defun disconnect (session)
  "qlot ends its workers and itself when its input is closed."
  (tell :end t)
  (let ((process (shiftf (session-process session) nil)))
    (setf (session-line session) nil)
    (when process
      (close (sb-ext:process-input process) :abort t)
      (loop repeat 400 while (sb-ext:process-alive-p process) do (sleep 0.005))
      (sb-ext:process-close process))))

(defun tell (&rest message)
  (let ((line (session-line *session*)))
    (when line
      (handler-case (apply #'send (car line) message)
        (stream-error () (setf (session-line *session*) nil))))))

(defun users-features ()
  (remove-if (lambda (feature) (member feature *library-features*)) *features*))

(defun configuration ()
  (list (coerce (settings) 'list) (users-features) (lisp-identity)))

(defun begin (session)
  "Describes the rest of the plan. If the configuration change on the way, this is done again."
  (setf (session-configuration session) (configuration))
  (clrhash (session-systems session))
  (let ((systems (describe-systems (session-plan session))))
    (tell :begin (list :lisp (describe-lisp (users-features))
                       :image (observe (users-features))
                       :doubtful (array-of (doubtful-systems))
                       :systems (map 'vector #'cdr systems)))
    (loop for (system . description) in systems
          when (eq (getf description :work) :all)
            do (loop for file across (getf description :files)
                     do (setf (gethash (getf file :source) (session-systems session)) system)))))

(defun try-to-begin (session)
  (handler-case (progn (begin session) t)
    (error (condition)
      (setf *trouble* (condition-text condition))
      (disconnect session)
      nil)))

(defun call-with-session (plan perform)
  (let ((*session* (make-session plan)))
    (unwind-protect (progn (connect *session*) (funcall perform))
      (disconnect *session*))))

(defun session-finished-p ()
  "Whether the session has nothing more to give, so that a plan inside its own may have another."
  (and (session-configuration *session*)
       (zerop (hash-table-count (session-systems *session*)))))

(defun before-action (operation component)
  (let ((session *session*) (system (asdf:component-system component)))
    (when (and (session-line session)
               (file-compilation-p operation component)
               (eq *acting* (session-within session))
               (library-p system)
               (eq (gethash system (session-offers session) :unasked) :unasked)
               (not (equal (configuration) (session-configuration session))))
      (try-to-begin session))))

(defun note-finished (system)
  (tell :finished (asdf:component-name system)))

(defun show-progress (text)
  (let ((now (get-universal-time))
        (silent-p (and (typep *standard-output* 'broadcast-stream)
                       (null (broadcast-stream-streams *standard-output*)))))
    (when (and (not silent-p) (>= now (+ (session-reported-at *session*) 5)))
      (setf (session-reported-at *session*) now)
      (format *error-output* "~&; ~A~%" text)
      (force-output *error-output*))))

(defun await-answer ()
  (loop for line = (session-line *session*)
        for message = (and line (funcall (cdr line)))
        do (case (and (consp message) (first message))
             (:progress (show-progress (second message)))
             (:offer (return (second message)))
             (:yourself (return nil))
             (:lacking (return message))
             (t (setf *qlot-is-lost* t (session-line *session*) nil)
                (return nil)))))

(defun known-here-p (unknown)
  "Whether this image would compile a use of a name differently than a worker did, to whom it was UNKNOWN."
  (destructuring-bind (&key kind package (name "")) unknown
    (let ((symbol (and (find-package package) (find-symbol name package))))
      (and symbol
           (if (equal kind "variable")
               (not (eq (sb-int:info :variable :kind symbol) :unknown))
               (or (macro-function symbol) (sb-int:info :setf :expander symbol)))))))

(defun muffled-here-p (text)
  "A warning makes a compilation fail, unless a handler muffles it, as that of QUICKLOAD does."
  (restart-case (signal 'simple-warning :format-control "~A" :format-arguments (list text))
    (muffle-warning () t)))

(defun objection (offer)
  (destructuring-bind (&key unknown absent warning &allow-other-keys) offer
    (let ((known (find-if #'known-here-p unknown))
          (found (find-if #'asdf:search-for-system-definition absent)))
      (cond (known (format nil "it uses `~(~A~)` from a system that it does not depend on" (getf known :name)))
            (found (format nil "it looks for the system `~A`, which it does not depend on" found))
            ((and warning (not (muffled-here-p warning))) "it compiles with a warning")))))

(defun adopt-features (names)
  "Counts the features NAMES as the user's from now on. Returns true if that changes anything."
  (let ((named (remove-if-not (lambda (feature)
                                (and (keywordp feature) (member (feature-name feature) names :test #'string=)))
                              *library-features*)))
    (setf *library-features* (set-difference *library-features* named))
    named))

(defun ask-for (system)
  "The files that qlot has for SYSTEM and that fit this image, each as (:SOURCE S :COMPILED C)."
  (let ((name (asdf:component-name system)) (answered-p nil))
    (tell :take (list :system name :image (observe) :configured (array-of *configured*)))
    (let* ((offer (unwind-protect (prog1 (await-answer) (setf answered-p t))
                    ;; An answer that comes after an interruption would be taken for the next one.
                    (unless answered-p (disconnect *session*))))
           (objection (objection offer)))
      (when objection
        (tell :decline (list :system name :reason objection)))
      (cond (objection nil)
            ((and (adopt-features (getf offer :lacking)) (try-to-begin *session*)) (ask-for system))
            (t (getf offer :files))))))

(defun place (compiled output)
  "Copies, so that the file is as new as if it had been compiled now."
  (ignore-errors
   (uiop:with-staging-pathname (staged output)
     (uiop:copy-file (sb-ext:parse-native-namestring compiled) staged))
   (truename output)))

(defun place-or-compile (original input &rest keys &key output-file &allow-other-keys)
  (let* ((source (ignore-errors (native input)))
         (system (gethash source (session-systems *session*)))
         (offers (session-offers *session*)))
    (when (and system (eq (gethash system offers :unasked) :unasked))
      (setf (gethash system offers) nil
            (gethash system offers) (ask-for system)))
    ;; If ASDF comes back to this file, it is to compile it.
    (remhash source (session-systems *session*))
    (let* ((file (find source (gethash system offers) :key (lambda (file) (getf file :source)) :test #'equal))
           (placed (and file output-file (place (getf file :compiled) output-file))))
      (if placed
          (values placed nil nil)
          (apply original input keys)))))

(setf *listeners* '(:finished-p session-finished-p :perform-plan call-with-session :before-action before-action
                    :system-loaded note-finished :compile-file place-or-compile))
