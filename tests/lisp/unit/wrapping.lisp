(in-package #:qlot-loader-tests)

(deftest the-lisps-own-calls-reach-each-of-several-wrappers
  (let ((names '(sb-int:featurep sb-kernel:output-object)) (called '()))
    (dolist (name names)
      (let ((name name))
        (qlot-loader/hooks:wrap name 'test (lambda (original &rest arguments)
                                             (pushnew name called)
                                             (apply original arguments)))))
    (unwind-protect (is (format nil "~S" (read-from-string "(#+sbcl 1)")) "(1)")
      (qlot-loader/hooks:unwrap-all 'test))
    (is (set-difference names called) '())))

(deftest only-a-failure-of-the-loaders-own-code-is-contained
  (flet ((outcome (function)
           (handler-case (qlot-loader/hooks:call-contained function (constantly :contained))
             (error () :users))))
    (is (outcome (constantly :fine)) :fine)
    (is (outcome (lambda () (error "Ours."))) :contained)
    (is (outcome (lambda () (qlot-loader/hooks:as-others-code (error "A library's.")))) :users)))
