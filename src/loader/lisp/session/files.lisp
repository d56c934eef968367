;;;; Makes one compiled file, at the moment when ASDF would. qlot's file is taken if its record fits this Lisp.

(in-package #:qlot-loader/session)

(defun muffled-here-p (text)
  "A warning makes a compilation fail, unless a handler muffles it, as that of QUICKLOAD does."
  (restart-case (signal 'simple-warning :format-control "~A" :format-arguments (list text))
    (muffle-warning () t)))

(defun offered-file (component)
  "Returns the plist of an offered file that fits, and its record. Each that does not has qlot look further."
  (let* ((system (asdf:component-system component))
         (name (asdf:component-name system))
         (offers (session-offers *session*)))
    (unless (nth-value 1 (gethash system offers))
      (setf (gethash system offers) (ask :take name)))
    (loop for offer = (gethash system offers)
          for file = (find (native (source-of component)) (getf offer :files)
                           :key (lambda (file) (getf file :source)) :test #'equal)
          for record = (and file (read-record (getf file :record)))
          for changed = (and record (changed-inputs record component))
          while record
          do (cond ((and (getf offer :warning) (not (muffled-here-p (getf offer :warning))))
                    (return (decline system "it compiles with a warning")))
                   (changed (setf (gethash system offers) (ask :reject (list :system name
                                                                             :reason (describe-inputs changed)))))
                   (t (return (values file record)))))))

(defun decline (system reason)
  (tell :decline (list :system (asdf:component-name system) :reason reason))
  (setf (gethash system (session-offers *session*)) nil))

(defun call-with-compiler (compiler compile)
  "Calls COMPILE, so that ASDF's methods run as always, with COMPILER around its call of the compiler."
  (let ((thread sb-thread:*current-thread*) (name 'uiop:compile-file*) (key 'compiler) (called-p nil))
    (wrap name key (lambda (original input &rest keys)
                     (if (and (eq thread sb-thread:*current-thread*) (not (shiftf called-p t)))
                         (apply compiler original input keys)
                         (apply original input keys))))
    (unwind-protect (funcall compile)
      (unwrap name key))))

(defun take-file (compiled compile)
  "Returns true if the file COMPILED was put in place, and NIL if ASDF has compiled after all."
  (let ((placed-p nil))
    (call-with-compiler (lambda (original input &rest keys &key output-file &allow-other-keys)
                          (if (setf placed-p (and output-file
                                                  (or (place-file compiled (native output-file))
                                                      (place-file compiled
                                                                  (native (ensure-directories-exist output-file))))))
                              (values output-file nil nil)
                              (apply original input keys)))
                        compile)
    placed-p))

(defun compiled-effect-p (symbol record)
  (find (list :compiled (snapshot symbol)) (record-effects record)
        :key (lambda (effect) (subseq effect 0 2)) :test #'equal))

(defun catch-up (system)
  "A file that is compiled here may need what only compiling an earlier one of its SYSTEM defines."
  (loop for (component . record) in (reverse (shiftf *not-compiled* '()))
        when (eq (asdf:component-system component) system)
          ;; Its definitions of variables must not undo what has been set since.
          do (let ((variables (remove-if (lambda (symbol)
                                           (or (constantp symbol) (not (boundp symbol))
                                               (compiled-effect-p symbol record)))
                                         (recorded-symbols record))))
               (ignore-errors
                (progv variables (mapcar #'symbol-value variables)
                  (uiop:with-temporary-file (:pathname fasl :type "fasl")
                    (handler-bind ((warning #'muffle-warning))
                      (asdf/lisp-action:call-with-around-compile-hook
                       component
                       (lambda (&rest flags)
                         (declare (ignore flags))
                         (compile-file (source-of component) :output-file fasl :verbose nil :print nil
                                       :external-format (asdf:component-external-format component)))))))))))

(defun identify (record component output old-record old-octets changed)
  "If the file has come out as it was, what had CHANGED may not matter."
  (let ((octets (read-octets output)))
    (if (equalp old-octets octets)
        (setf (record-id record) (record-id old-record)
              (record-suspect record) changed
              (record-unsteady record) (append (intersection changed (record-suspect old-record) :test #'string=)
                                               (record-unsteady old-record)))
        (setf (record-id record) (or (ask :identify (describe-file component))
                                     (format nil "~X" (hash-octets octets)))))))

(defun compile-and-record (component output compile old-record changed)
  (let ((old-octets (and changed (own-record-p old-record) (read-octets output))))
    (multiple-value-bind (record complete)
        (uiop:symbol-call '#:qlot-loader/tracing '#:record-compilation component compile)
      (when (file-date output)
        (identify record component output old-record old-octets changed)
        (write-record record (record-file output))
        (note-made output record (lambda ()
                                   (when (funcall complete)
                                     (write-record record (record-file output))
                                     (apply-effects (record-effects record)))))))))

(defun compile-here (component output compile old-record changed)
  (catch-up (asdf:component-system component))
  (cond ((try-parts "tracing")
         (pushnew (uiop:find-symbol* '#:remove-tracing '#:qlot-loader/tracing) *plan-cleanups*)
         (compile-and-record component output compile old-record changed))
        (t (funcall compile)
           (note-made output nil))))

(defun forced-p (component)
  (asdf/forcing:action-forced-p (asdf/forcing:forcing *plan*) (asdf:make-operation 'asdf:compile-op) component))

(defun make-file (component compile loaded-before-p old-record changed)
  (let* ((output (output-of component))
         (system (asdf:component-system component))
         (served-p (and (typep *plan* 'asdf:sequential-plan) (not (forced-p component)) (introduce system))))
    (unless *session* (open-session))
    (when (and served-p loaded-before-p (gethash system (session-offers *session*) t))
      (decline system "this Lisp had loaded it before"))
    (when (file-date (record-file output))
      (delete-file (sb-ext:parse-native-namestring (record-file output))))
    (multiple-value-bind (file record) (and served-p (offered-file component))
      (cond ((null file) (compile-here component output compile old-record changed))
            (t (let ((placed-p (if (getf file :compiled)
                                   (take-file (getf file :compiled) compile)
                                   (progn (catch-up system) (funcall compile) nil))))
                 (place-file (getf file :record) (record-file output))
                 (note-made output record (and (not placed-p) (constantly nil)))))))))

(setf *make-file* 'make-file)
