;;;; A script runs as a command should: its status is true, an error takes a few lines, and no debugger waits.

(in-package #:qlot-loader/script)

(defconstant +most-lines+ 8 "Of an error's own words.")

(defvar *name* nil "The script as the user has named it.")
(defvar *file* nil "Its pathname.")
(defvar *library-packages* '() "Those that were there before it began.")

(defun enter ()
  "A compiled script begins with this."
  (setf *load-pathname* *file* *load-truename* (or (probe-file *file*) *file*)))

(defun own-function-name ()
  (find-if (lambda (name)
             (and (symbolp name) (symbol-package name)
                  (or (eq (symbol-package name) (find-package '#:cl-user))
                      (not (member (symbol-package name) *library-packages*)))))
           (running-functions)))

(defun failure-words (condition)
  (if (and (typep condition 'end-of-file) (standard-input-p (stream-error-stream condition)))
      (list "Standard input has ended, and the script wants more.")
      (remove-if (lambda (line) (or (every (lambda (char) (char= char #\Space)) line) (search "Stream: #<" line)))
                 (uiop:split-string (condition-text condition) :separator '(#\Newline)))))

(defun end-with-failure (condition &optional hook)
  (declare (ignore hook))
  (let ((status (quiet-status condition)))
    (unless status
      (ignore-errors
       (ignore-errors (finish-output uiop:*stdout*))
       (format uiop:*stderr* "~&error: ~V{~A~^~%~}~%  --> ~A~@[:~D~]~@[, in `~(~A~)`~]~%"
               +most-lines+ (failure-words condition) *name* *line* (own-function-name))
       (finish-output uiop:*stderr*)))
    (sb-ext:exit :code (or status 1) :timeout 1)))

(defun run (load &key name file arguments systems roswell)
  "Loads SYSTEMS, calls LOAD for the script's own forms, and ends this Lisp."
  (declare (type function load) (type string name file) (type list arguments systems))
  (setf *name* name *file* (sb-ext:parse-native-namestring file)
        sb-ext:*posix-argv* (cons name arguments) uiop:*command-line-arguments* arguments
        uiop:*lisp-interaction* nil
        sb-ext:*invoke-debugger-hook* 'end-with-failure)
  (exit-at-sigterm)
  (load-systems systems)
  (when roswell (provide-roswell arguments))
  (setf *library-packages* (list-all-packages))
  (let ((*package* (find-package '#:cl-user)) (*readtable* *readtable*) (*load-pathname* nil) (*load-truename* nil))
    (enter)
    (call-without-outer-handlers (lambda ()
                                   (funcall load)
                                   (when roswell (call-roswell-main arguments))
                                   (finish-output uiop:*stdout*))))
  (sb-ext:exit :code 0 :timeout 1))

(defun load-systems (names)
  "In an image, few are left or none."
  (call-with-output-aside
   (lambda ()
     (when qlot-loader:*after-activation* (funcall (shiftf qlot-loader:*after-activation* nil)))
     (let ((missing (remove-if #'asdf:component-loaded-p names)))
       (when missing (uiop:symbol-call '#:ql '#:quickload missing :silent t))))))

(defun ignore-users-registry ()
  (setf qlot-loader:*users-registry-p* nil)
  (asdf:clear-source-registry))

(defun start (&rest options &key source compiled &allow-other-keys)
  "For `qlot script`. SOURCE is a copy of the script in UTF-8, and COMPILED what COMPILE-SCRIPT has made of that."
  (ignore-users-registry)
  (apply #'run (lambda ()
                 (if compiled (load (sb-ext:parse-native-namestring compiled)) (evaluate-text (read-text source))))
         :arguments (rest sb-ext:*posix-argv*) (uiop:remove-plist-keys '(:source :compiled) options)))

(defun launch ()
  "For a launcher in the store. The command line has the file of a Roswell script, and then its arguments."
  (destructuring-bind (file &rest arguments) (rest (or (member "--end-toplevel-options" sb-ext:*posix-argv* :test #'string=)
                                                       sb-ext:*posix-argv*))
    (run (lambda () (evaluate-text (read-text file))) :name file :file file :arguments arguments :roswell t)))

(defun compile-script (&key events source output systems)
  "Compiles the file SOURCE to OUTPUT, with SYSTEMS loaded. Tells qlot in the file EVENTS whether that is fit to use."
  (open-events events)
  (load-systems systems)
  (report :compiled :doubt (compile-text (read-text source) (sb-ext:parse-native-namestring output)))
  (sb-ext:exit :code 0 :abort t))
