;;;; What a Lisp does when it starts from an image, and afterwards.

(in-package #:qlot-loader/image)

(defvar *held-files* '() "The sources and definitions of the libraries that this image holds, each as (NATIVE-NAME . DATE).")
(defvar *loaded-at-each-start* '() "The libraries that could not be saved, for LOAD-LIBRARIES.")
(defvar *features-as-loaded* '() "Those that the libraries were loaded with, and those that were warned of since.")
(defvar *lisp-home* nil)
(defvar *user-caches* '() "ASDF's folder for compiled files before and after loading, as a newer UIOP names it anew.")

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

(defun operate-in-image (original &rest arguments)
  (warn-of-late-features)
  (multiple-value-prog1 (apply original arguments)
    (warn-of-late-features)))

(defun resume ()
  "Runs once the init file and the store's setup.lisp are loaded."
  (asdf:ensure-output-translations)
  (setf uiop:*user-cache* (second *user-caches*))
  (wrap 'asdf:operate 'image #'operate-in-image)
  (skip-held-systems #'held-files-unchanged-p)
  (warn-of-late-features)
  (when *loaded-at-each-start*
    (load-libraries *loaded-at-each-start*)))
