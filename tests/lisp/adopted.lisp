;;;; After the loader has been loaded over global-quicklisp.lisp.

(in-package #:cl-user)

(expect (truename ".qlot/") ql-setup:*quicklisp-home*)
(expect (list (truename ".qlot/local-projects/")) ql:*local-project-directories*)
(expect nil roswell:*local-project-directories*)
(expect '(ql-dist:standard-dist-enumeration-function) ql-dist:*dist-enumeration-functions*)
(expect nil (find-symbol "SYSTEM-LIST" "QL"))
(expect :the-global-client (ql:quickload "app"))
(expect :the-global-client (ql:quickload "steady"))
(expect "quicklisp" (eval (read-from-string "(steady:origin)")))
(expect :downloaded-by-the-global-client
        (let ((ql-setup:*quicklisp-home* #p"/global/"))
          (ql-dist:install (make-instance 'ql-dist:release :name "echo"))))
(dolist (call (list #'ql:update-all-dists (lambda () (ql-dist:disable (make-instance 'ql-dist:release)))))
  (expect t (and (search "bypass the lock" (princ-to-string (nth-value 1 (ignore-errors (funcall call))))) t)))
(expect :updated (let ((ql-setup:*quicklisp-home* #p"/global/")) (ql:update-all-dists)))
