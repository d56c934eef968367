;;;; A clean Lisp that compiles one system after another for qlot, with ASDF, into files that qlot names.

(in-package #:qlot-loader/worker)

(defvar *redirections* (make-hash-table :test 'equal) "For each file where ASDF would have it, where it is.")
(defvar *absent* '() "The systems that were looked for and are no dependencies.")
(defvar *compiled* '() "The sources that this job has compiled, the latest first.")
(defvar *first-image* nil "What was observed before the job's first file.")
(defvar *tainted-p* nil "True once compiling has changed the image in a way that loading might not.")

(defun adopt-setting (text)
  (destructuring-bind (name value) (with-standard-io-syntax (read-from-string text))
    (case name
      (:policy (proclaim (cons 'optimize value)))
      (:least-policy (loop for (quality least) in value do (sb-ext:restrict-compiler-policy quality least)))
      (:most-policy (loop for (quality most) in value
                          do (sb-ext:restrict-compiler-policy
                              quality (or (cdr (assoc quality (sb-ext:restrict-compiler-policy))) 0) most)))
      (:readtable-case (setf (readtable-case *readtable*) value))
      (:macroexpand-hook)
      (t (setf (symbol-value name) value)))))

(defun redirect (pathname)
  (let ((output (asdf:apply-output-translations pathname)))
    (gethash (native output) *redirections* output)))

(defun search-job (name)
  (let ((system (or (job-system name)
                    (find (asdf:primary-system-name name) (getf *job* :systems)
                          :key (lambda (system) (pathname-name (definition-in-job system))) :test #'equalp))))
    (cond (system (definition-in-job system))
          ((not (or (member name '("asdf" "uiop") :test #'string=)
                    (uiop:string-prefix-p "sb-" name)
                    (asdf:registered-system name)))
           (pushnew name *absent* :test #'string=)
           nil))))

(defun definition-in-job (system)
  (sb-ext:parse-native-namestring (getf system :definition)))

(defun adopt-image (&key identity settings features package translations)
  (unless (equal identity (lisp-identity))
    (give-up :unfit "no clean Lisp like the user's could be started"))
  (setf *features* (mapcar (lambda (name) (intern name :keyword)) features)
        *package* (or (find-package package) *package*)
        *compile-verbose* nil
        *compile-print* nil
        (asdf/output-translations:output-translations) (with-standard-io-syntax (read-from-string translations))
        uiop:*output-translation-function* 'redirect
        asdf:*system-definition-search-functions*
        (list (uiop:find-symbol* '#:sysdef-package-inferred-system-search '#:asdf)
              'search-job
              (uiop:find-symbol* '#:sysdef-source-registry-search '#:asdf)))
  (asdf:initialize-source-registry '(:source-registry :ignore-inherited-configuration))
  ;; What cannot be adopted shows when qlot compares the two images.
  (dolist (setting settings)
    (ignore-errors (adopt-setting setting))))

(defun perform-in-job (original operation component)
  (let* ((system (asdf:component-system component))
         (name (asdf:component-name system))
         (defining-p (typep operation 'asdf:define-op)))
    (unless (or defining-p (built-in-p system) (job-system name))
      (refuse "it loads the system `~A`, which it does not depend on" name))
    (if (and (not (target-p system)) (asdf:output-files operation component))
        (asdf/action:mark-operation-done operation component)
        (let ((*acting* (and (not defining-p) system))
              (*phase* (if defining-p :define :perform)))
          (funcall original operation component)))
    (install-hooks)))

(defun compile-in-job (original input &rest keys)
  (let ((before (observe)))
    (setf *first-image* (or *first-image* before))
    (push (native input) *compiled*)
    (multiple-value-prog1 (let ((*phase* :compile)) (apply original input keys))
      (unless (equalp before (observe))
        (setf *tainted-p* t)))))

(defun describe-name (kind name)
  (let ((symbol (if (consp name) (second name) name)))
    (and (symbolp symbol) (symbol-package symbol) (member kind '(:function :variable))
         (list (list :kind kind :package (package-name (symbol-package symbol)) :name (symbol-name symbol))))))

(defun compile-target ()
  "Returns the names that the compiler did not know, and its first full warning."
  (let ((unknown '()) (first-warning nil))
    (handler-bind ((style-warning (lambda (condition)
                                    ;; A variable that was meant to be special.
                                    (when (and (typep condition 'simple-condition)
                                               (search "lexical binding" (condition-text condition)))
                                      (let ((name (first (simple-condition-format-arguments condition))))
                                        (setf unknown (append (describe-name :variable name) unknown))))))
                   (warning (lambda (condition)
                              (when (and (eq *phase* :compile) (not (typep condition 'style-warning)))
                                (setf first-warning (or first-warning (condition-text condition))))
                              (unless (and (typep condition 'style-warning)
                                           (eq uiop:*compile-file-warnings-behaviour* :error))
                                (let ((restart (find-restart 'muffle-warning condition)))
                                  (when restart (invoke-restart restart))))))
                   (sb-ext:compiler-note #'muffle-warning))
      (dolist (system (getf *job* :systems))
        (unless (asdf:registered-system (getf system :name))
          (unless (equalp (asdf:primary-system-name (getf system :name)) (pathname-name (definition-in-job system)))
            (asdf:find-system (pathname-name (definition-in-job system)) nil))
          (asdf:find-system (getf system :name))))
      (with-compilation-unit (:override t)
        ;; OPERATE would also load what libraries have hooked onto it.
        (dolist (system (getf *job* :systems))
          (let* ((system (asdf:find-system (getf system :name)))
                 (operation (asdf:make-operation (if (target-p system) 'asdf:compile-op 'asdf:load-op))))
            (asdf:perform-plan (asdf:make-plan nil operation system))))
        (dolist (warning (shiftf sb-c::*undefined-warnings* '()))
          (setf unknown (append (describe-name (sb-c::undefined-warning-kind warning)
                                               (sb-c::undefined-warning-name warning))
                                unknown)))))
    (values unknown first-warning)))

(defun do-job (*job*)
  (loop for (output actual) in (getf *job* :redirections)
        do (setf (gethash output *redirections*) (sb-ext:parse-native-namestring actual)))
  (let ((*compiled* '()) (*first-image* nil))
    (multiple-value-bind (unknown warning) (compile-target)
      (send (car *channel*)
            :compiled (list :sources (array-of (reverse *compiled*))
                            :image (or *first-image* (observe))
                            :unknown (array-of unknown)
                            :absent (array-of *absent*)
                            :warning warning
                            :variables (array-of *variables*)
                            :unshared *unshared*
                            :tainted (flag *tainted-p*))))))

(defun work ()
  (connect-to-parent)
  (setf sb-ext:*invoke-debugger-hook*
        (lambda (condition hook)
          (declare (ignore hook))
          (refuse "it does not compile in a Lisp that has only its dependencies: ~A" (condition-text condition))))
  ;; The compiler spends a fifth of its time collecting garbage at the default size.
  (setf (sb-ext:bytes-consed-between-gcs) (min (* 192 1024 1024) (floor (sb-ext:dynamic-space-size) 8)))
  (sb-ext:gc)
  (apply #'adopt-image (funcall (cdr *channel*)))
  (setf *hooks* '((asdf:perform-with-restarts . perform-in-job)
                  (uiop:compile-file* . compile-in-job)
                  (open . guard-open)
                  (sb-ext:run-program . guard-run-program)
                  (sb-ext:posix-getenv . guard-getenv)))
  (install-hooks)
  ;; In one session, ASDF plans nothing twice.
  (asdf/session:with-asdf-session ()
    (asdf/forcing:make-forcing :performable-p t)
    (loop for job = (funcall (cdr *channel*))
          while job do (do-job job))))

(defun save-worker (core)
  "Saves an image that workers start from at once, with ASDF's dispatch worked out by a system that does nothing."
  (let ((folder (ensure-directories-exist (uiop:pathname-directory-pathname (sb-ext:parse-native-namestring core)))))
    (flet ((write-form (name form)
             (with-open-file (out (merge-pathnames name folder) :direction :output)
               (print form out)
               (pathname out))))
      (write-form "nothing.lisp" '(values))
      (asdf:load-asd (write-form "qlot-nothing.asd"
                                 '(asdf:defsystem "qlot-nothing" :version "1" :serial t :depends-on ("asdf")
                                   :components ((:module "here" :pathname "" :components ((:file "nothing")))
                                                (:static-file "qlot-nothing.asd"))))))
    (let ((uiop:*output-translation-function* 'identity))
      (asdf:load-system "qlot-nothing"))
    (asdf:clear-system "qlot-nothing")
    (sb-ext:save-lisp-and-die (sb-ext:parse-native-namestring core))))
