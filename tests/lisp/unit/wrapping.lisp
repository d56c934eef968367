(in-package #:qlot-loader-tests)

(deftest the-lisps-own-calls-reach-each-of-several-wrappers
  (let ((names '(sb-int:featurep sb-kernel:output-object)) (called '()))
    (qlot-loader/sbcl:wrap-all 'test (pairlis names names)
                               (lambda (name)
                                 (lambda (original &rest arguments)
                                   (pushnew name called)
                                   (apply original arguments))))
    (unwind-protect (is (format nil "~S" (read-from-string "(#+sbcl 1)")) "(1)")
      (dolist (name names) (qlot-loader/sbcl:unwrap name 'test)))
    (is (set-difference names called) '())))
