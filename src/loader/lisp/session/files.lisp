;;;; Makes one compiled file, at the moment when ASDF would. qlot's file is taken if its record fits this Lisp.

(in-package #:qlot-loader/session)

(defun muffled-here-p (text)
  "A warning makes a compilation fail, unless a handler muffles it, as that of QUICKLOAD does."
  (as-others-code
    (restart-case (signal 'simple-warning :format-control "~A" :format-arguments (list text))
      (muffle-warning () t))))

(defun decline (system reason)
  "Tells qlot to make no more for SYSTEM."
  (tell :decline (list :system (asdf:component-name system) :reason reason))
  (setf (gethash system (session-offers *session*)) (list :last t)))

(defun ask-for-offer (system &rest message)
  (let ((offer (apply #'ask message)))
    (when (getf offer :note)
      (tell-user "qlot: ~A" (getf offer :note)))
    (setf (gethash system (session-offers *session*)) offer)))

(defun offered-file (component)
  "Returns the plist of an offered file that fits, or NIL, and the record that was offered last.
Each that does not fit has qlot look further."
  (let* ((system (asdf:component-system component))
         (name (asdf:component-name system)))
    (unless (nth-value 1 (gethash system (session-offers *session*)))
      (ask-for-offer system :take name))
    (loop for offer = (gethash system (session-offers *session*))
          for file = (find (native (source-of component)) (getf offer :files)
                           :key (lambda (file) (getf file :source)) :test #'equal)
          for record = (and file (read-record (getf file :record)))
          for changed = (and record (changed-inputs record component))
          while record
          do (cond ((and (getf offer :warning) (not (muffled-here-p (getf offer :warning))))
                    (decline system "it compiles with a warning")
                    (return (values nil record)))
                   ((null changed) (return (values file record)))
                   ((getf offer :last) (return (values nil record)))
                   (t (ask-for-offer system :reject (list :system name :reason (describe-inputs changed))))))))

(defun take-file (compiled compile)
  "Calls COMPILE, so that ASDF's methods run as always, but puts the file COMPILED in place of the compiler's.
Returns NIL if ASDF has compiled after all."
  (let ((thread sb-thread:*current-thread*) (called-p nil) (placed-p nil))
    (wrap 'uiop:compile-file* 'take-file
          (lambda (original input &rest keys &key output-file &allow-other-keys)
            (if (and (eq thread sb-thread:*current-thread*) (not (shiftf called-p t)) output-file
                     (setf placed-p (or (place-file compiled (native output-file))
                                        (place-file compiled (native (ensure-directories-exist output-file))))))
                (values output-file nil nil)
                (apply original input keys))))
    (unwind-protect (funcall compile)
      (unwrap 'uiop:compile-file* 'take-file))
    placed-p))

(defun compile-here (component compile model &optional id)
  (compile-locally component compile :model model :id id
                                     :identify (lambda () (ask :identify (describe-file component)))))

(defun compile-unshared (component compile file record)
  "For a FILE that each checkout compiles. What a worker has built on it is of use only if it comes out the same."
  (let ((own (compile-here component compile record (and (getf file :keeps-id) (record-id record))))
        (system (asdf:component-system component)))
    (when (and own (not (equal (record-id own) (record-id record))))
      (setf (getf (gethash system (session-offers *session*)) :last) t))))

(defun forced-p (component)
  (asdf/forcing:action-forced-p (asdf/forcing:forcing *plan*) (asdf:make-operation 'asdf:compile-op) component))

(defun make-file (component compile old-record)
  (let* ((output (output-of component))
         (system (asdf:component-system component))
         (served-p (and (typep *plan* 'asdf:sequential-plan) (not (forced-p component)) (introduce system))))
    (unless *session* (open-session))
    (when (and served-p (loaded-before-p output)
               (not (equal (gethash system (session-offers *session*)) '(:last t))))
      (decline system "this Lisp had loaded it before"))
    (multiple-value-bind (file record) (and served-p (offered-file component))
      (cond ((getf file :compiled)
             (delete-record output)
             (let ((placed-p (take-file (getf file :compiled) compile)))
               (place-file (getf file :record) (record-file output))
               (note-made output record (and (not placed-p) (constantly nil)))))
            (file (compile-unshared component compile file record))
            ;; A local record has left out what differed before.
            ((and old-record (or (record-local-p old-record) (not record))) (compile-here component compile old-record))
            (t (compile-here component compile record))))))

(setf *make-file* 'make-file)
