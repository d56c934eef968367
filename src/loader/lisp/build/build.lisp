;;;; `qlot build`: ASDF:MAKE, with checks before it and a program that holds nothing of qlot's after it.

(in-package #:qlot-loader/build)

(defun follow-build (before-saving)
  (setf *action-hook*
        (lambda (operation component perform)
          (when (and (typep operation 'asdf:load-op) (typep component 'asdf:cl-source-file))
            (push component *loaded-files*))
          (when (equal (cons operation component) *always-performed*)
            (funcall before-saving))
          (funcall perform))))

(defun make-program (system operation staged compress-p)
  (declare (ignorable compress-p))
  (let ((target #-sbcl (stage-output system operation staged) #+sbcl nil))
    (flet ((written () (first (asdf:output-files operation system))))
      (setf *always-performed* (cons operation system))
      (follow-build (lambda ()
                      (when (typep operation 'asdf:program-op)
                        (check-entry-point system operation))
                      (show-compiler-warnings)
                      #+sbcl (divert-saving staged compress-p)
                      #-(or sbcl ecl clasp mkcl) (detach-when-dumping target (written))))
      ;; These link a program without loading it.
      #+(or ecl clasp mkcl) (asdf:load-system system)
      (asdf:make system)
      (if (written)
          (report-program (or target (written)) (written))
          (fail :no-program :names (list (string-downcase (type-of operation))))))))

(defun build-program (&rest task &key system main-systems entry output compress staged &allow-other-keys)
  "Builds SYSTEM, or else the project's program, into the file STAGED. ENTRY and OUTPUT overrule the system's own."
  (apply #'call-as-task
         (lambda ()
           (check-lisp compress)
           ;; What was compiled in a REPL may have been shaped by the init file.
           (separate-own-output "build")
           (let ((system (if system (find-named-system system) (choose-system main-systems entry))))
             (report :building :system (asdf:component-name system))
             (attempt (asdf:component-name system)
                      (lambda ()
                        (make-program system (prepare-system system entry output)
                                      (uiop:parse-native-namestring staged) compress)))))
         task))
