;;;; The frame around a task.

(in-package #:qlot-loader/task)

(defun fetch-aloud (fetch name)
  "A test framework may keep to itself why qlot did not fetch a library."
  (handler-bind ((error (lambda (condition) (format uiop:*stderr* "~&~A~&" condition))))
    (funcall fetch name)))

(defun call-as-task (function &key events own-files identify &allow-other-keys)
  "Calls FUNCTION with no terminal to ask and no debugger to wait in, and then ends this Lisp.
EVENTS names the file for REPORT, and OWN-FILES are the project's .asd files.
IDENTIFY only asks which Lisp this is."
  (open-events events)
  (stop-on-signals)
  (let ((*package* (find-package '#:cl-user))
        (*load-pathname* nil) (*load-truename* nil)
        (*load-verbose* nil) (*compile-verbose* nil) (*compile-print* nil)
        (*terminal-io* (make-two-way-stream (make-concatenated-stream) #+sbcl *standard-output* #-sbcl *terminal-io*)))
    (attempt nil (lambda ()
                   (note-project own-files)
                   (when identify (fail :init-file :names (list (string-downcase (uiop:implementation-type)))))
                   (replace-debugger)
                   #+asdf3.3 (asdf:upgrade-asdf)
                   (follow-task)
                   (wrap 'qlot-loader:fetch-system 'task #'fetch-aloud)
                   (funcall function))))
  (report :finished)
  (close-events)
  (uiop:finish-outputs)
  ;; The project's exit hooks run, but threads that it has left behind are not waited for.
  #+sbcl (sb-ext:exit :timeout 1)
  #-sbcl (uiop:quit))
