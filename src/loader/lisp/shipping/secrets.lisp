;;;; What loading takes from the builder, and every copy of the program would hold: random numbers and variables.

(in-package #:qlot-loader/shipping)

(defparameter *plain-variables*
  '("PATH" "HOME" "LANG" "LANGUAGE" "TZ" "TZDIR" "TERM" "COLORTERM" "NO_COLOR" "COLUMNS" "LINES" "USER" "LOGNAME" "SHELL"
    "PWD" "HOSTNAME" "DISPLAY" "EDITOR" "VISUAL" "PAGER" "TMPDIR" "TMP" "TEMP" "CC" "CXX" "CFLAGS" "CXXFLAGS" "CPPFLAGS"
    "LDFLAGS" "CPATH" "LIBRARY_PATH" "LD_LIBRARY_PATH" "DYLD_LIBRARY_PATH" "DYLD_FALLBACK_LIBRARY_PATH" "PKG_CONFIG_PATH"
    "SSL_CERT_FILE" "SSL_CERT_DIR" "SOURCE_DATE_EPOCH" "CL_SOURCE_REGISTRY" "ASDF_OUTPUT_TRANSLATIONS" "SBCL_HOME"
    "QUICKLISP_HOME" "QLOT_COMPILE" "QLOT_SOURCE_REGISTRY" "QLOT_USER_SOURCE_REGISTRY")
  "They describe a machine, and are no secrets.")

(defparameter *random-devices* '("/dev/random" "/dev/urandom"))
(defparameter *random-c-functions*
  '("getrandom" "getentropy" "arc4random" "arc4random_buf" "RAND_bytes" "RAND_priv_bytes" "randombytes_buf"))

(defvar *accepted-variables* '())
(defvar *accepted-secrets* '() "The names of the systems that may keep theirs.")
(defvar *loading* nil "The component that the innermost action loads, if it loads one.")
(defvar *findings* '() "Each as (KIND COMPONENT . NAME), the latest first.")

(defun note-finding (kind component name)
  (pushnew (list* kind component name) *findings* :test #'equal))

(defun note-secret (kind component)
  (let ((system (asdf:component-name (asdf:component-system component))))
    (unless (member system *accepted-secrets* :test #'string-equal)
      (note-finding kind component system))))

(defun plain-variable-p (name)
  (declare (type string name))
  (or (member name *plain-variables* :test #'string=)
      (some (lambda (start) (uiop:string-prefix-p start name)) '("LC_" "XDG_"))))

(defun component-file (component)
  (let ((file (if (typep component 'asdf:file-component)
                  (asdf:component-pathname component)
                  (asdf:system-source-file (asdf:component-system component)))))
    (and file (native (uiop:enough-pathname file (truename qlot-loader:*project*))))))

(defun note-variable (name component)
  "One that is not set gives nothing away. The project should still know that its program will never look at it."
  (cond ((or (plain-variable-p name) (member name *accepted-variables* :test #'string=)))
        ((uiop:getenvp name) (note-finding :variable component name))
        ((own-system-p (asdf:component-system component))
         (report :unset-variable :name name :file (component-file component)))))

(defun note-load (tracer component)
  (loop for ((kind subject)) in (traced-queries tracer)
        do (case kind
             (:variable (note-variable subject component))
             (:environment (note-secret :environment component))))
  (when (or (intersection (tracer-c-names tracer) *random-c-functions* :test #'string=)
            (loop for (how . name) in (tracer-files tracer)
                  thereis (and (eq how :content) (member name *random-devices* :test #'string=))))
    (note-secret :secret component)))

(defun settle-draws ()
  (when (and (take-draws) *loading*)
    (note-secret :secret *loading*)))

(defun load-watched (component perform)
  "The default state gives a library the same numbers in any Lisp, so only the project can mistake them for a secret."
  (let ((default-state (and (own-system-p (asdf:component-system component)) (mark-state *random-state*))))
    (note-load (call-tracing-load perform) component)
    (when (and default-state (drawn-from-p default-state))
      (note-secret :secret component))))

(defun watch-action (operation component perform)
  "A file may load other systems, so the draws are settled on the way in and on the way out."
  (let ((*tracer* nil) (system (asdf:component-system component)))
    (settle-draws)
    (let ((*loading* (and (typep operation '(or asdf:load-op asdf:load-source-op))
                          (not (typep system 'asdf:require-system)) (not (part-of-asdf-p system))
                          component)))
      (if *loading* (load-watched component perform) (funcall perform))
      (settle-draws))))

(defun draw-aside (original &rest arguments)
  "ASDF draws the names of temporary files, and those are no secrets."
  (let ((*random-state* (cdr (mark-state *random-state*))))
    (apply original arguments)))

(defun watch-secrets (variables secrets)
  (setf *accepted-variables* variables *accepted-secrets* secrets)
  (loop for (name . hook) in (seeding-hooks (complement #'own-code-running-p) #'note-seeded)
        do (wrap name 'secrets hook))
  (wrap 'uiop:call-with-temporary-file 'secrets #'draw-aside)
  (follow-actions 'secrets #'watch-action))

(defun refuse-secrets ()
  "To be called once all is loaded. Tells qlot of each finding, and then ends this Lisp if there was one."
  (when *findings*
    (loop for (kind component . name) in (reverse *findings*)
          do (report :failure :kind kind :system (asdf:component-name (asdf:component-system component))
                              :file (component-file component) :names (vector name) :words ""))
    (uiop:finish-outputs)
    (sb-ext:exit :code 1 :abort t)))
