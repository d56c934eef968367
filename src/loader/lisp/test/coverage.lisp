;;;; SBCL's report of which forms the tests have reached, for the project's own files.

(in-package #:qlot-loader/test)

#+sbcl
(defun require-sb-cover ()
  "In SBCL 2.2.9 that also restricts the policy, so that no library in the compile cache would fit."
  (let ((before (sb-ext:restrict-compiler-policy)))
    (require "sb-cover")
    (loop for (quality) in (set-difference (sb-ext:restrict-compiler-policy) before :test #'equal)
          do (sb-ext:restrict-compiler-policy quality (or (cdr (assoc quality before)) 0)))))

(defun start-coverage ()
  "Below its own folder, the output repeats the source's whole path, as it does in ASDF's cache."
  #+sbcl (let ((folders (rest (pathname-directory (truename qlot-loader:*project*)))))
           (require-sb-cover)
           (separate-own-output (format nil "coverage~{/~A~}" folders)))
  #-sbcl (fail :no-coverage :names (list (lisp-implementation-type))))

(defun call-with-coverage-cache (function)
  "Rove finds a test's source by cutting ASDF's cache off the path of the compiled file."
  (declare (type function function))
  (let* ((folder (uiop:subpathname qlot-loader:*home* "output/coverage/"))
         (uiop:*user-cache* (asdf:apply-output-translations folder)))
    (funcall function)))

(defun call-with-coverage (function)
  "The policy is only bound, since the one in force while a library is loaded decides which compiled files fit."
  #+sbcl (with-compilation-unit (:policy `(optimize (,(named '#:sb-cover '#:store-coverage-data) 3)))
           (funcall function))
  #-sbcl (funcall function))

(defun write-coverage (folder)
  (let ((index (handler-bind ((warning #'muffle-warning))
                 (call '#:sb-cover '#:report (uiop:parse-native-namestring folder :ensure-directory t)
                       :external-format :utf-8))))
    (when index
      (report :coverage :index (uiop:native-namestring index)))))
