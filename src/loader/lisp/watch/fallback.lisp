;;;; Where watching fails or costs too much, the system is ASDF's. Nothing here may need a hash.

(in-package #:qlot-loader/watch)

(defvar *left-to-asdf* '() "Each system that this Lisp no longer watches, as (NAME . REASON).")

(defun tell-user (control &rest arguments)
  "Prints a line, unless QUICKLOAD is to be silent."
  (unless (and (typep *standard-output* 'broadcast-stream) (null (broadcast-stream-streams *standard-output*)))
    (format *error-output* "~&; ~?~%" control arguments)
    (force-output *error-output*)))

(defun reason-left-to-asdf (system)
  "Why this Lisp has stopped watching SYSTEM, if it has."
  (cdr (assoc (asdf:component-name system) *left-to-asdf* :test #'string=)))

(defun leave-to-asdf (system condition)
  (unless (reason-left-to-asdf system)
    (let ((reason (describe-own-failure condition)) (name (asdf:component-name system)))
      (push (cons name reason) *left-to-asdf*)
      (tell-user "qlot: `~A` is left to ASDF: ~A" name reason))))

(defun if-possible (function)
  (call-contained function (constantly nil)))

(defun compile-unwatched (component output compile)
  "COMPILE does nothing if it has been called already."
  (if-possible (lambda () (catch-up (asdf:component-system component))))
  (let ((record (or (if-possible (lambda () (plain-record component))) (make-record :local-p t))))
    (if-possible (lambda () (delete-record output)))
    (funcall compile)
    (setf (record-id record) (format nil "~X-~D" (sxhash output) (file-date output)))
    (when (library-p (asdf:component-system component))
      (if-possible (lambda () (write-record record (record-file output)))))
    (note-made output record (constantly nil))))

(defun perform-unwatched (operation component compile load)
  "A file from qlot that could not be checked is not trusted. COMPILE and LOAD do nothing a second time."
  (let ((output (output-of component)) (system (asdf:component-system component)))
    (cond ((typep operation 'asdf:compile-op) (compile-unwatched component output compile))
          (t (unless (or (gethash output *made*) (loaded-before-p output)
                         (let ((record (current-record output)))
                           (and (if record (record-local-p record) (not (library-p system)))
                                (not (if-possible (lambda () (remade-p system)))))))
               (compile-unwatched component output compile)
               (note-remade system))
             (remhash output *made*)
             (funcall load)
             (setf (gethash output *loaded-outputs*) t)))))
