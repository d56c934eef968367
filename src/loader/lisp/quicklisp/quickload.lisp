;;;; QUICKLOAD, and the rest of the package QL.

(in-package #:quicklisp-client)

(defvar *local-project-directories* '())
(defvar *quickload-verbose* nil)
(defvar *quickload-prompt* nil "Has no effect.")
(defvar *quickload-explain* t "Has no effect.")
(defvar *initial-dist-url* "http://beta.quicklisp.org/dist/quicklisp.txt")

(define-condition system-not-found (error)
  ((name :initarg :name :reader system-not-found-name))
  (:report (lambda (condition stream)
             (format stream "System ~S not found in the project or its locked dists. Add it with `qlot add`."
                     (system-not-found-name condition)))))

(defun register-local-projects ()
  (qlot-loader:forget-files))

(defun ensure-findable (name)
  "Makes sure that ASDF finds NAME, fetching it if a dist has it. Returns NIL if the user gives up."
  (loop
    (when (asdf:find-system name nil)
      (return t))
    (let ((listed (or (find-system name) (find-system (asdf:primary-system-name name)))))
      (when listed
        (qlot-loader:fetch-system name)
        (when (asdf:find-system name nil)
          (return t))))
    (restart-case (error 'system-not-found :name name)
      (continue ()
        :report "Look again."
        (register-local-projects))
      (abort ()
        :report (lambda (stream) (format stream "Give up on ~S." name))
        (return nil))
      (register-local-projects ()
        :report "Read the local projects anew, and look again."
        (register-local-projects)))))

(defun missing-system-name (condition)
  "The system that CONDITION lacks, if fetching one could help."
  (let ((requirer (uiop:symbol-call '#:asdf '#:missing-required-by condition))
        (required (uiop:symbol-call '#:asdf '#:missing-requires condition)))
    (and (not (typep condition 'asdf:missing-dependency-of-version))
         (typep requirer '(or null asdf:system))
         (typep required '(or string symbol))
         (string-downcase required))))

(defun load-with-fetching (name)
  (let ((tried '()))
    (loop
      (let ((missing (block attempt
                       (handler-bind ((asdf:missing-dependency
                                        (lambda (condition)
                                          (let ((missing (missing-system-name condition)))
                                            (when missing (return-from attempt missing))))))
                         (when (ensure-findable name)
                           (asdf:load-system name :verbose nil))
                         (return-from load-with-fetching)))))
        (when (member missing tried :test #'string=)
          (error "~S needs ~S, which is still missing after it was loaded." name missing))
        (push missing tried)
        (load-with-fetching missing)))))

(defgeneric quickload (systems &key verbose silent prompt explain &allow-other-keys)
  (:documentation "Loads SYSTEMS through ASDF. One that is not installed is fetched from the locked dists.")
  (:method (systems &key (verbose *quickload-verbose*) silent prompt explain &allow-other-keys)
    (declare (ignore prompt explain))
    (let ((systems (if (listp systems) systems (list systems)))
          (*standard-output* (if silent (make-broadcast-stream) *standard-output*))
          (*trace-output* (if silent (make-broadcast-stream) *trace-output*)))
      (register-local-projects)
      (dolist (system systems systems)
        (let ((name (string-downcase system)))
          (format t "~&; Loading ~S~%" name)
          (if verbose
              (load-with-fetching name)
              (call-with-quiet-compilation (lambda () (load-with-fetching name)))))))))

(defun where-is-system (name)
  (let ((system (asdf:find-system name nil)))
    (and system (asdf:system-source-directory system))))

(defun system-list ()
  (provided-systems t))

(defun who-depends-on (name)
  (loop for system in (ql-dist::preferred-systems)
        when (member (string-downcase name) (required-systems system) :test #'string=)
          collect (name system)))

(defun list-local-projects ()
  (loop for folder in *local-project-directories*
        append (qlot-loader:system-files-below (uiop:ensure-directory-pathname folder))))

(defun list-local-systems ()
  (sort (mapcar #'pathname-name (list-local-projects)) #'string<))

(defun local-projects-searcher (name)
  (qlot-loader:find-in-local-projects name))

(defun write-asdf-manifest-file (output-file &key (if-exists :supersede) exclude-local-projects)
  "Lists the libraries' .asd files, the strongest first, for buildapp."
  (let ((file (merge-pathnames (if (member output-file '(nil t)) (qmerge "manifest.txt") output-file))))
    (with-open-file (out file :direction :output :if-exists if-exists)
      (dolist (asd (append (qlot-loader:local-system-files)
                           (and (not exclude-local-projects) (list-local-projects))
                           (qlot-loader:store-system-files)))
        (write-line (native-namestring asd) out)))
    (probe-file file)))

(defun use-only-quicklisp-systems ()
  (asdf:initialize-source-registry '(:source-registry :ignore-inherited-configuration))
  (mapc #'asdf:clear-system (asdf:registered-systems))
  t)

(defun maybe-fetch-gzipped (url file &key quietly)
  (fetch url file :quietly quietly))

(defun available-dist-versions (name)
  (available-versions (find-dist-or-lose name)))

(defun available-client-versions ()
  "This client comes with qlot, so there is none to move to."
  (list (cons (client-version) (client-url))))

(defun client-url ()
  (format nil "file://~A" (native-namestring (qmerge "setup.lisp"))))

(defun help ()
  "This is qlot's loader, which offers Quicklisp's functions for one project. Run `qlot --help` for the commands.")

(defvar ql-info:*version* "2021-02-13" "The version of Quicklisp's client whose interface this follows.")

(defun client-version ()
  ql-info:*version*)

(defun setup ()
  "A global setup.lisp that is loaded after the project's ends by calling this, and must change nothing."
  t)
