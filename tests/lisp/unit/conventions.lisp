;;;; The rules of the Lisp's source tree that the compiler does not check.

(in-package #:qlot-loader-tests)

(defun source-files ()
  (directory (merge-pathnames "*/*.lisp" (asdf:system-source-directory "qlot-loader"))))

(defun files-where (predicate)
  (loop for file in (source-files)
        when (funcall predicate file (uiop:read-file-string file :external-format :utf-8))
          collect (enough-namestring file (asdf:system-source-directory "qlot-loader"))))

(deftest every-file-names-its-package
  (is (> (length (source-files)) 20) t)
  (is (files-where (lambda (file text) (declare (ignore file)) (not (search "in-package #:" text)))) '()))

(deftest every-file-belongs-to-a-system
  (let ((listed (loop for name in (asdf:registered-systems)
                      append (mapcar #'asdf:component-pathname (asdf:component-children (asdf:find-system name))))))
    (is (set-difference (source-files) listed :test #'equal) '())))

(deftest no-part-reaches-into-another
  (let ((marks (loop for package in (list-all-packages)
                     when (uiop:string-prefix-p "QLOT" (package-name package))
                       collect (format nil "~(~A~)::" (package-name package)))))
    (is (files-where (lambda (file text) (declare (ignore file)) (some (lambda (mark) (search mark text)) marks)))
        '())))

(deftest only-one-part-knows-the-internals-of-sbcl
  (is (files-where (lambda (file text)
                     (and (not (member "sbcl" (cons (pathname-name file) (last (pathname-directory file))) :test #'equal))
                          (some (lambda (package) (search package text))
                                '("sb-c:" "sb-di:" "sb-fasl:" "sb-impl:" "sb-int:" "sb-kernel:" "sb-pcl:" "sb-sys:"
                                  "sb-unix:" "sb-vm:")))))
      '()))

(deftest all-that-a-part-exports-is-documented
  (is (loop for package in (list-all-packages)
            when (and (uiop:string-prefix-p "QLOT-LOADER" (package-name package))
                      (not (eq package (symbol-package 'is))))
              append (loop for symbol being the external-symbols of package
                           unless (or (documentation symbol 'function) (documentation symbol 'variable)
                                      (find-class symbol nil) (sb-int:info :function :source-transform symbol)
                                      (uiop:string-prefix-p "MAKE-" symbol))
                             collect symbol))
      '()))
