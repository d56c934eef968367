;;;; Follows what ASDF performs, and tells qlot how that went.

(in-package #:qlot-loader/image)

(defvar *acting* '() "The systems of the actions that are under way, the innermost first.")

(defun report-and-exit (event &rest fields)
  (setf *tracer* nil)
  (apply #'report event fields)
  (sb-ext:exit :code 0 :abort t))

(defun report-failure (condition &optional library)
  (report-and-exit :failure :kind :load :system library :names #() :words (condition-text condition)))

(defun perform-traced (perform component)
  "Calls PERFORM for an action on COMPONENT, and notes what that reads and does."
  (let ((system (asdf:component-system component)))
    (if (or (built-in-p system) (part-of-asdf-p system))
        (call-untraced perform)
        (let ((tracer (call-noting-obstacles (lambda () (call-tracing-load perform)))))
          (call-untraced #'note-load tracer component)))))

(defun follow-for-image (function)
  "Like FOLLOW-ACTIONS. The check of a compiled file's record lies outside, and so is not taken for the library's doing."
  (follow-actions 'image (lambda (operation component perform)
                           (let ((*acting* (cons (asdf:component-system component) *acting*)))
                             (funcall function operation component perform)))))

(defun call-quietly (function)
  "As QUICKLOAD does. The streams stay as they are, since a library may keep one."
  (let ((*load-verbose* nil) (*compile-verbose* nil) (*compile-print* nil) (*load-pathname* nil) (*load-truename* nil))
    (handler-bind (((or warning sb-ext:compiler-note)
                     (lambda (condition)
                       (let ((restart (find-restart 'muffle-warning condition)))
                         (when restart (invoke-restart restart))))))
      (funcall function))))

(defun names-of (libraries)
  (loop for library in libraries collect (getf library :name)))

(defun load-libraries (libraries)
  "Each is a plist from the survey. They are loaded in one plan, so that all of them can be compiled at once."
  (call-quietly (lambda ()
                  (asdf/session:with-asdf-session ()
                    ;; ASDF finds a system that is not named for its file only once it has read that file.
                    (dolist (library libraries)
                      (let ((file-name (pathname-name (sb-ext:parse-native-namestring (getf library :definition)))))
                        (unless (string= file-name (asdf:primary-system-name (getf library :name)))
                          (asdf:find-system file-name nil))))
                    (eval `(asdf:defsystem "qlot-image" :depends-on ,(names-of libraries)))
                    (unwind-protect (asdf:load-system "qlot-image")
                      (asdf:clear-system "qlot-image"))))))
