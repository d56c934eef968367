;;;; Which system is built, with which operation and entry point.

(in-package #:qlot-loader/build)

(defun entry-point (system)
  (asdf/system:component-entry-point system))

(defun declared-operation (system)
  "SYSTEM's :BUILD-OPERATION, unless that only loads it."
  (let* ((designator (asdf/component:component-build-operation system))
         (operation (and designator (asdf/operation:find-operation nil designator))))
    (and (not (typep operation 'asdf:load-op)) operation)))

(defun programs-among (systems)
  (remove-if-not (lambda (system) (or (entry-point system) (declared-operation system))) systems))

(defun likely-systems ()
  "Those of the .asd files that speak of a program. Another file may be a test's fixture, and not even load."
  (systems-defined-in (remove-if-not (lambda (file) (file-words file '("entry-point" "build-operation")))
                                     *own-definitions*)))

(defun choose-system (main-names entry tool)
  "The project's one system that says how it is built. With ENTRY, its one main system will do, of MAIN-NAMES.
TOOL is the name of a project that is only being installed."
  (let* ((all (or (and (not entry) (programs-among (likely-systems))) (and (not tool) (own-systems))))
         (programs (or (remove tool (programs-among all) :key #'asdf:primary-system-name :test-not #'equalp)
                       (programs-among all)))
         (package (and entry (subseq entry 0 (position #\: entry)))))
    (flet ((among (names systems)
             (remove-if-not (lambda (system) (member (asdf:component-name system) names :test #'string-equal))
                            systems)))
      (let ((candidates (or (and entry (among (list package) (or programs all)))
                            (among main-names programs) programs (among main-names all) all)))
        (cond ((null candidates) (fail :no-system))
              ((null (rest candidates)) (first candidates))
              (t (fail (if (or entry programs) :several-systems :no-entry-point)
                       :names (mapcar #'asdf:component-name candidates))))))))

(defun prepare-system (system entry output)
  "Gives SYSTEM what the command line says, and returns the operation that builds it."
  (when entry
    (reinitialize-instance system :entry-point entry))
  (when output
    (reinitialize-instance system :build-pathname (uiop:parse-native-namestring output)))
  (when (or (not (declared-operation system)) (and entry (not (typep (declared-operation system) 'asdf:program-op))))
    (reinitialize-instance system :build-operation 'asdf:program-op))
  (let ((operation (declared-operation system)))
    (when (and (typep operation 'asdf:program-op) (not (entry-point system)))
      (fail :no-entry-point :names (list (asdf:component-name system))))
    operation))

(defun find-entry-point (system operation)
  "Its function. NIL for a class, which operations other than ASDF's own may take, as Deploy's does."
  (let ((entry (entry-point system)))
    (handler-case
        (let ((name (if (stringp entry) (uiop:safe-read-from-string entry :package '#:cl-user) entry)))
          (cond ((not (symbolp name)) (uiop:ensure-function entry))
                ((and (fboundp name) (not (macro-function name))) (fdefinition name))
                ((and (find-class name nil) (not (eq (type-of operation) 'asdf:program-op))) nil)
                (t (error "~S is not a function." name))))
      (error (condition)
        (fail :bad-entry-point :names (list (princ-to-string entry)) :words (condition-text condition))))))

(defun required-parameters (function)
  (loop with parameters = #+ecl (ext:function-lambda-list function) #-ecl (shipping '#:parameters-of function)
        for parameter in (and (consp parameters) parameters)
        until (member parameter lambda-list-keywords)
        collect (string parameter)))

(defun check-entry-point (system operation)
  "To be called once SYSTEM is loaded. An operation of the project's own may pass its entry point anything."
  (let* ((function (find-entry-point system operation))
         (required (and function (eq (type-of operation) 'asdf:program-op) (required-parameters function))))
    (cond ((null required))
          ;; As buildapp calls it. Any other name leaves open whether the program's own name is wanted first.
          ((and (equal required '("ARGV")) (uiop:featurep :sbcl))
           (reinitialize-instance system :entry-point (lambda ()
                                                        (funcall function (uiop:raw-command-line-arguments))
                                                        t)))
          (t (fail :entry-arguments :names (list (princ-to-string (entry-point system))))))))
