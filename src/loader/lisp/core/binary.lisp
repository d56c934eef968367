;;;; Whatever takes the network or unpacks an archive is left to the qlot binary.

(in-package #:qlot-loader)

(defun qlot-command (&rest arguments)
  "The words that run qlot with ARGUMENTS for this project."
  (let ((named (uiop:getenvp "QLOT_EXECUTABLE")))
    `(,(if (and named (probe-file (uiop:parse-native-namestring named))) named "qlot")
      ,@(and (existing-folder *project*) (list "--dir" (uiop:native-namestring *project*)))
      ,@arguments)))

(defun fail-with (messages)
  (let* ((program (first (qlot-command)))
         (version (ignore-errors (uiop:run-program (list program "--version") :output :string :ignore-error-status t))))
    (cond ((uiop:emptyp version)
           (error "This needs qlot, which could not be run. Put it on PATH, or start the Lisp with `qlot exec`.~%~A"
                  messages))
          ((uiop:string-prefix-p "qlot " version) (error "qlot failed:~%~A" messages))
          (t (error "The `qlot` that comes first on PATH is the Lisp Qlot, and this store was made by the other one. ~
                     Put that one first, or start the Lisp with its `exec`. ~
                     To use the Lisp Qlot instead, delete ~A and run `qlot install`."
                    (uiop:native-namestring *home*))))))

(defun run-qlot (arguments &key on-failure)
  "Runs `qlot loader ARGUMENTS`. If it fails, ON-FAILURE gets its output before an error is signalled."
  (multiple-value-bind (output messages status)
      (handler-case (uiop:run-program (apply #'qlot-command "--quiet" "loader" arguments)
                                      :output :string :error-output :string :ignore-error-status t)
        (error (condition) (values "" (princ-to-string condition) 127)))
    (unless (eql status 0)
      (when on-failure (funcall on-failure output))
      (fail-with messages))
    (write-string messages *error-output*)))

(defun relay (stream)
  "Prints qlot's progress as it comes, and returns all else that it says."
  (with-output-to-string (others)
    (loop for line = (read-line stream nil)
          while line
          do (cond ((some (lambda (start) (uiop:string-prefix-p start line)) '("Downloaded " "Waiting " " + "))
                    (format t "~&; ~A~%" (string-left-trim " " line))
                    (force-output))
                   ((not (some (lambda (start) (uiop:string-prefix-p start line)) '("Finished " "Checked ")))
                    (write-line line others))))))

(defun fetch (name &rest arguments)
  (format t "~&; Fetching ~S, which is not declared or not installed yet.~%~
             ; To keep it, run `qlot add ~:*~A`, or `qlot install` if a system of yours needs it.~%" name)
  (force-output)
  (multiple-value-bind (messages nothing status)
      (handler-case (uiop:run-program (apply #'qlot-command "--color" "never" "loader" "fetch"
                                             "--store" (uiop:native-namestring *home*) arguments)
                                      :output #'relay :error-output :output :ignore-error-status t)
        (error (condition) (values (princ-to-string condition) nil 127)))
    (declare (ignore nothing))
    (unless (eql status 0) (fail-with messages))
    (write-string messages *error-output*))
  (forget-files))

(defun refuse (symbol)
  "Signals that Quicklisp's function SYMBOL may not be used."
  (error "~S is not available in a qlot project, since it would bypass the lock. Use qlot instead: edit the qlfile, ~
          then run `qlot install`, `qlot update` or `qlot bundle`."
         symbol))

(defparameter *bypassing*
  '((#:quicklisp-client #:add-to-init-file #:bundle-systems #:install-client #:uninstall #:uninstall-dist
     #:update-all-dists #:update-client #:update-dist)
    (#:ql-dist #:disable #:enable #:forget-preference #:inhibit-subscription #:install-dist #:subscribe
     #:uninhibit-subscription #:uninstall #:unsubscribe #:update-in-place)
    (#:ql-bundle #:add-systems-recursively #:ensure-release #:ensure-system #:write-bundle))
  "Quicklisp's functions that change which libraries there are, each list with their package first.")

(defun bypassing-symbols ()
  "The functions of this Lisp's Quicklisp that would bypass the lock."
  (loop for (package . names) in *bypassing*
        append (remove nil (mapcar (lambda (name) (uiop:find-symbol* name package nil)) names))))

(defun fetch-system (name)
  "Installs the system NAME from the locked dists, with what it needs."
  (fetch name (format nil "--system=~A" name))
  ;; Within one operation, ASDF remembers what it did not find.
  (let ((forget (uiop:find-symbol* '#:unset-asdf-cache-entry '#:asdf nil)))
    (when forget
      (dolist (name (list name (asdf:primary-system-name name)))
        (funcall forget (list 'asdf:find-system name))
        (funcall forget (list 'asdf:locate-system name))))))

(defun fetch-release (dist-name release-name)
  "Installs one release of a locked dist."
  (fetch release-name (format nil "--dist=~A" dist-name) (format nil "--release=~A" release-name)))
