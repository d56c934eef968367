;;;; Which systems have tests.

(in-package #:qlot-loader/test)

(defvar *tested* '() "The names of the systems whose test-op has been performed, in this Lisp or in one before it.")

(defun test-operation ()
  (asdf:make-operation 'asdf:test-op))

(defun performs-tests-p (system)
  "Whether SYSTEM has a method for TEST-OP that other systems lack."
  (flet ((methods (system) (compute-applicable-methods #'asdf:perform (list (test-operation) system))))
    (and (set-difference (methods system) (methods (make-instance 'asdf:system :name "plain"))) t)))

(defun operation-name (designator)
  (string (if (typep designator 'asdf:operation) (type-of designator) designator)))

(defun test-prerequisites (system)
  "What SYSTEM's :IN-ORDER-TO names for TEST-OP, each as (OPERATION-NAME . SYSTEM), with :MISSING for a missing one."
  (loop for (operation . specs) in (asdf:component-depends-on (test-operation) system)
        for name = (operation-name operation)
        append (loop for spec in specs
                     for other = (handler-case (asdf/find-component:resolve-dependency-spec system spec)
                                   (asdf:missing-component () :missing))
                     ;; Every system is loaded first, and a secondary one is defined by its primary.
                     unless (or (null other) (eq other system) (string-equal name '#:define-op))
                       collect (cons name other))))

(defun delegates (system)
  "The systems whose tests are part of SYSTEM's."
  (loop for (name . other) in (test-prerequisites system)
        when (string-equal name '#:test-op) collect other))

(defun has-test-op-p (system)
  (or (performs-tests-p system) (and (test-prerequisites system) t)))

(defun tested-p (system &optional above)
  "Whether testing SYSTEM would only repeat what has been done."
  (or (member (asdf:component-name system) *tested* :test #'string=)
      (and (not (performs-tests-p system))
           (not (member system above))
           (delegates system)
           (every (lambda (delegate) (and (not (eq delegate :missing)) (tested-p delegate (cons system above))))
                  (delegates system)))))

(defun systems-named-for-testing (system)
  (loop for suffix in '("/test" "/tests" "-test" "-tests")
        for other = (asdf:find-system (concatenate 'string (asdf:component-name system) suffix) nil)
        when (and other (eq (own-system-p other) (own-system-p system))) collect other))

(defun systems-to-test (names files)
  "Those that NAMES mean and the .asd FILES define, or with neither all that the project has."
  (let* ((named (mapcar #'find-named-system names))
         (found (if (or names files)
                    (systems-defined-in (mapcar (lambda (file) (truename (uiop:parse-native-namestring file))) files))
                    (own-systems)))
         (systems (loop for system in (append named found)
                        append (cond ((has-test-op-p system) (list system))
                                     ((systems-named-for-testing system))
                                     ((member system named) (list system))))))
    (remove-duplicates systems :from-end t)))

(defun frameworks-of (system)
  "The names of the frameworks that SYSTEM depends on, directly or through the project's other systems."
  (let ((seen '()))
    (labels ((visit (system)
               (dolist (other (qlot-loader:declared-needs system))
                 (unless (member other seen)
                   (push other seen)
                   (when (own-system-p other) (visit other))))))
      (visit system))
    (loop for framework in *frameworks*
          when (intersection (framework-systems framework)
                             (mapcar #'asdf:component-name (remove-if #'own-system-p seen))
                             :test #'string=)
            collect (framework-name framework))))
