;;;; A worker is a stack of processes. Each has loaded more systems than the one that forked it, and waits while its
;;;; child has qlot's pipes. So a job starts from just what it is to load, whatever the worker has done before.

(in-package #:qlot-loader/worker)

(defun next-command ()
  "Each comes after its length. Nothing is read ahead, as that may be meant for another process of the stack."
  (let* ((head (read-exactly 0 10))
         (octets (and head (read-exactly 0 (parse-integer (map 'string #'code-char head))))))
    (unless octets (kill-process-group))
    (read-message (make-string-input-stream (sb-ext:octets-to-string octets :external-format :utf-8)))))

(defun adopt-setup (&key identity settings features package translations &allow-other-keys)
  (setf *features* (keywords features)
        *package* (or (find-package package) *package*)
        *compile-verbose* nil
        *compile-print* nil
        uiop:*output-translation-function* 'redirect
        asdf:*system-definition-search-functions*
        (list (uiop:find-symbol* '#:sysdef-package-inferred-system-search '#:asdf)
              'search-known-systems
              (uiop:find-symbol* '#:sysdef-source-registry-search '#:asdf)))
  (adopt-translations translations)
  (asdf:initialize-source-registry '(:source-registry :ignore-inherited-configuration))
  (adopt-settings settings)
  (unless (and (equal identity (lisp-identity)) (equal settings (settings)))
    (give-up :unfit "no clean Lisp like the user's could be started")))

(defun warm-up (folder)
  "ASDF and the compiler fill their caches on first use, which every copy of this Lisp would otherwise do anew."
  (let ((folder (ensure-directories-exist (sb-ext:parse-native-namestring folder nil #p"" :as-directory t)))
        (uiop:*output-translation-function* 'identity))
    (flet ((write-text (name text)
             (with-open-file (out (merge-pathnames name folder) :direction :output)
               (write-line text out)
               (pathname out))))
      (write-text "nothing.lisp" "(cl:lambda (cl:list) (cl:loop :for cl:* :in cl:list :collect (cl:+ cl:* 1)))")
      (let* ((asd (write-text "qlot-nothing.asd" "(defsystem \"qlot-nothing\" :components ((:file \"nothing\")))"))
             (description (list :name "qlot-nothing" :definition (native asd))))
        (let ((*target* "qlot-nothing") (*systems* (make-hash-table :test 'equal)))
          (compile-target description)
          (setf *unfinished* nil))))
    (asdf:clear-system "qlot-nothing")))

(defun in-child-p ()
  "Forks. In the parent it returns only once the child has ended."
  (finish-output *output*)
  (prepare-memory-for-fork)
  (multiple-value-bind (id ended) (fork)
    (cond ((null id) (refuse "a system that is loaded before it starts a thread"))
          ((zerop id) (prefer-large-pages) t)
          ((wait-for-child id ended) nil)
          (t (kill-process-group)))))

(defun obey (command &optional argument)
  (ecase command
    (:fork (finish-loading) (in-child-p))
    (:exit (end-process 0))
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
  (setf *output* (nth-value 1 (open-standard-channel))
        sb-ext:*invoke-debugger-hook*
        (lambda (condition hook)
          (declare (ignore hook))
          (refuse "it does not compile in a Lisp that has only its dependencies: ~A" (condition-text condition))))
  (use-plain-constructors)
  (setf *setup* (next-command))
  (apply #'adopt-setup *setup*)
  (wrap 'asdf:perform-with-restarts 'worker #'perform-here)
  ;; In one session, ASDF plans nothing twice.
  (asdf/session:with-asdf-session ()
    (asdf/forcing:make-forcing :performable-p t)
    (warm-up (getf *setup* :own-folder))
    (install-guards)
    (manage-memory)
    (handler-bind ((warning (lambda (condition)
                              (let ((restart (find-restart 'muffle-warning condition)))
                                (when (and restart (not *target*)) (invoke-restart restart))))))
      (loop (apply #'obey (next-command))))))
