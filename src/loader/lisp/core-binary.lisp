;;;; Whatever takes the network or unpacks an archive is left to the qlot binary.

(defun qlot-command (&rest arguments)
  "The words that run qlot with ARGUMENTS for this project."
  (let ((named (uiop:getenvp "QLOT_EXECUTABLE")))
    `(,(if (and named (probe-file (uiop:parse-native-namestring named))) named "qlot")
      ,@(and (probe-file *project*) (list "--dir" (uiop:native-namestring *project*)))
      ,@arguments)))

(defun run-qlot (arguments &key on-failure)
  "Runs `qlot loader ARGUMENTS`. If it fails, ON-FAILURE gets its output before an error is signalled."
  (multiple-value-bind (output messages status)
      (handler-case (uiop:run-program (apply #'qlot-command "--quiet" "loader" arguments)
                                      :output :string :error-output :string :ignore-error-status t)
        (error (condition) (values "" (princ-to-string condition) 127)))
    (case status
      (0 (write-string messages *error-output*))
      ((126 127) (error "This needs qlot, which could not be run. Put it on PATH, or start the Lisp with `qlot exec`.~%~A"
                        messages))
      (t (when on-failure (funcall on-failure output))
         (error "qlot failed:~%~A" messages)))))

(defun fetch (&rest arguments)
  (run-qlot `("fetch" "--store" ,(uiop:native-namestring *home*) ,@arguments))
  (forget-files))

(defun fetch-system (name)
  "Installs the system NAME from the locked dists, with what it needs."
  (fetch (format nil "--system=~A" name))
  ;; Within one operation, ASDF remembers what it did not find.
  (let ((forget (uiop:find-symbol* '#:unset-asdf-cache-entry '#:asdf nil)))
    (when forget
      (dolist (name (list name (asdf:primary-system-name name)))
        (funcall forget (list 'asdf:find-system name))
        (funcall forget (list 'asdf:locate-system name))))))

(defun fetch-release (dist-name release-name)
  (fetch (format nil "--dist=~A" dist-name) (format nil "--release=~A" release-name)))
