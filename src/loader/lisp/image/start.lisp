;;;; What a Lisp does when it starts from an image, and afterwards.

(in-package #:qlot-loader/image)

(defvar *held* (make-hash-table :test 'eq) "The systems of the libraries that this image holds.")
(defvar *held-files* '() "Their sources and definitions, each as (NATIVE-NAME . DATE).")
(defvar *loaded-at-each-start* '() "The libraries that could not be saved, for LOAD-LIBRARIES.")
(defvar *features-as-loaded* '() "Those that the libraries were loaded with, and those that were warned of since.")
(defvar *lisp-home* nil)
(defvar *user-caches* '() "ASDF's folder for compiled files before and after loading, as a newer UIOP names it anew.")
(defvar *skips-held-p* nil "True while ASDF need not look whether the held libraries are up to date.")

(defun restore ()
  "Runs before anything else in a new process, and not in a program that is saved from that."
  (setf sb-ext:*init-hooks* (remove 'restore sb-ext:*init-hooks*))
  (restore-lisp-home *lisp-home*)
  (mapc #'reseed (seeded-states))
  (loop for (symbol octets) in (shiftf *c-blocks* '()) do (setf (symbol-value symbol) (make-c-block octets)))
  (uiop:call-image-restore-hook)
  (setf uiop:*user-cache* (first *user-caches*)))

(defun warn-of-late-features ()
  "Printed and not signalled, since a warning would fail a compilation that is under way."
  (dolist (feature (set-difference (set-exclusive-or *features* (shiftf *features-as-loaded* *features*))
                                   *library-features*))
    (let ((tester (and (symbolp feature)
                       (or (gethash (feature-word feature) *feature-testers*) (gethash :any *feature-testers*)))))
      (when tester
        (format *error-output* "~&warning: the feature ~(~S~) has changed too late for ~A, which the image holds~%~
                                hint: push it in an .asd file of the project or in your init file, ~
                                or start with QLOT_IMAGE=0~%"
                feature tester)))))

(defun held-files-unchanged-p ()
  (loop for (name . date) in *held-files* always (eql date (file-date name))))

(defun operate-in-image (original operation component &rest keys)
  "ASDF takes half a second to find that a hundred systems need nothing, where looking at their files takes none."
  (let* ((name (if (typep operation 'asdf:operation) (type-of operation) operation))
         (*skips-held-p* (case name
                           ((asdf:load-op asdf:test-op)
                            (and (not (getf keys :force)) (or *skips-held-p* (held-files-unchanged-p))))
                           (asdf:define-op *skips-held-p*))))
    (warn-of-late-features)
    (multiple-value-prog1 (apply original operation component keys)
      (warn-of-late-features))))

(defun skip-held (original forcing operation component)
  "Immutable systems would do as much, but could never be tested, forced or edited."
  (or (and *skips-held-p*
           (typep operation '(or asdf:load-op asdf:compile-op asdf:prepare-op asdf:define-op))
           (gethash (asdf:component-system component) *held*))
      (funcall original forcing operation component)))

(defun resume ()
  "Runs once the init file and the store's setup.lisp are loaded."
  (asdf:ensure-output-translations)
  (setf uiop:*user-cache* (second *user-caches*))
  (wrap 'asdf:operate 'image #'operate-in-image)
  (wrap 'asdf/forcing:action-forced-not-p 'image #'skip-held)
  (warn-of-late-features)
  (when *loaded-at-each-start*
    (load-libraries *loaded-at-each-start*)))
