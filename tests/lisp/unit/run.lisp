;;;; What tests/lisp/run has SBCL do.

(cl:in-package #:cl-user)

(require "asdf")

(asdf:initialize-source-registry
 `(:source-registry (:tree ,(uiop:subpathname (uiop:getcwd) "src/loader/lisp/"))
                    (:directory ,(uiop:pathname-directory-pathname *load-truename*))
                    :ignore-inherited-configuration))

(let ((warnings '())
      (*compile-verbose* nil))
  (handler-bind ((warning (lambda (condition)
                            ;; SBCL itself shows none of these: loading a file defines its macros a second time.
                            (unless (typep condition sb-ext:*muffled-warnings*)
                              (push (princ-to-string condition) warnings)))))
    ;; A unit for each system, so that a call to a part that it does not depend on is a warning too.
    (asdf:find-system "qlot-loader")
    (dolist (system (asdf:required-components "qlot-loader-tests" :other-systems t :component-type 'asdf:system))
      (with-compilation-unit (:override t)
        (asdf:load-system system)))
    (asdf:load-system "qlot-loader-tests"))
  (when warnings
    (uiop:die 1 "The Lisp compiles with warnings:~%~{  ~A~%~}" (reverse warnings))))

(asdf:test-system "qlot-loader-tests")
