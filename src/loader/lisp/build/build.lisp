;;;; `qlot build`: ASDF:MAKE, with checks before it and a program that holds nothing of qlot's after it.

(in-package #:qlot-loader/build)

(defun follow-build (before-saving)
  (setf *action-hook*
        (lambda (operation component perform)
          (when (and (typep operation 'asdf:load-op) (typep component 'asdf:cl-source-file))
            (push component *loaded-files*))
          (when (always-performed-p operation component)
            (funcall before-saving))
          (funcall perform))))

(defun make-program (system operation staged compress-p folder-p tool)
  (setf *always-performed* (cons operation system))
  (follow-build (lambda ()
                  (when (typep operation 'asdf:program-op)
                    (check-entry-point system operation))
                  (unless tool (show-compiler-warnings))
                  (shipping '#:refuse-secrets)
                  (divert-saving staged compress-p folder-p)))
  ;; ECL links a program without loading it.
  #+ecl (asdf:load-system system)
  (asdf:make system)
  ;; Only an operation that saves no Lisp returns, and it has written its file by itself.
  (let ((file (or (first (asdf:output-files operation system))
                  (fail :no-program :names (list (string-downcase (type-of operation)))))))
    (report-program file file)))

(defun build-program (&rest task &key system main-systems entry output compress staged folder variables secrets
                        script tool &allow-other-keys)
  "Builds SYSTEM, or else the project's program, into the file STAGED. ENTRY and OUTPUT overrule the system's own.
FOLDER says that its files go with it. The project accepts these VARIABLES, and the SECRETS of these systems.
SCRIPT is a plist for one that the program is to run. TOOL is as for CHOOSE-SYSTEM."
  (apply #'call-as-task
         (lambda ()
           (check-lisp compress)
           (load-shipping folder)
           (when script
             (qlot-loader:load-part "script")
             (setf entry (apply #'uiop:symbol-call '#:qlot-loader/script '#:program-for script)
                   *script* script))
           (watch-inputs)
           (shipping '#:watch-loading variables secrets)
           ;; What was compiled in a REPL may have been shaped by the init file.
           (separate-own-output "build")
           (separate-local-output)
           (let ((system (if system (find-named-system system) (choose-system main-systems entry tool))))
             (report :building :system (asdf:component-name system))
             (attempt (asdf:component-name system)
                      (lambda ()
                        (make-program system (prepare-system system entry output)
                                      (uiop:parse-native-namestring staged) compress folder tool)))))
         task))
