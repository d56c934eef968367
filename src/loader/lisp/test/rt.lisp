;;;; RT leaves the tests that have failed pending. SBCL has a copy of its own, and so have some projects.

(in-package #:qlot-loader/test)

(defun rt-outcomes (package passed-p)
  "Only some versions of DO-TESTS are content with the tests that are listed as expected to fail."
  (let ((pending (call package '#:pending-tests))
        (expected (ignore-errors (value package '#:*expected-failures*)))
        (all (remove nil (coerce (value package '#:*entries*) 'list))))
    (append (loop for name in pending
                  collect (outcome name (if (or passed-p (member name expected :test #'equal)) :skipped :failed)))
            (loop repeat (- (length all) (length pending)) collect (outcome nil :passed)))))

(defun run-rt-test (original &rest arguments)
  (apply (counting "RT" (lambda (passed-p)
                          (list (outcome (or (first arguments) "a test") (if passed-p :passed :failed)))))
         original arguments))

(defun attach-rt (package)
  (attach package '#:do-tests (counting "RT" (lambda (passed-p) (rt-outcomes package passed-p))))
  (attach package '#:do-test 'run-rt-test))

(define-framework ("RT" :systems ("rt") :package '#:rtest)
  (attach-rt '#:rtest))

(define-framework ("sb-rt" :systems ("sb-rt") :package '#:sb-rt)
  (attach-rt '#:sb-rt))
