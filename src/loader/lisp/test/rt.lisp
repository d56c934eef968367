;;;; RT leaves the tests that have failed pending. SBCL has a copy of its own, and so have some projects.

(in-package #:qlot-loader/test)

(defvar *rt-reports* '() "What RT has printed of each failed test, as (NAME . TEXT).")

(defun rt-outcomes (package passed-p)
  "Only some versions of DO-TESTS are content with the tests that are listed as expected to fail."
  (let ((expected (ignore-errors (value package '#:*expected-failures*))))
    (loop for entry in (remove nil (coerce (value package '#:*entries*) 'list))
          for name = (call package '#:name entry)
          collect (cond ((not (call package '#:pend entry)) (outcome name :passed))
                        ((or passed-p (member name expected :test #'equal)) (outcome name :skipped))
                        (t (outcome name :failed (rest (assoc name *rt-reports* :test #'equal))))))))

(defun run-rt-tests (package original arguments)
  "Its list of tests begins with a dummy."
  (flet ((run () (apply (counting "RT" (lambda (passed-p) (rt-outcomes package passed-p))) original arguments)))
    (if (choosing-p)
        (progv (list (named package '#:*entries*))
            (list (remove-if-not (lambda (entry) (or (null entry) (chosen-p (call package '#:name entry))))
                                 (value package '#:*entries*)))
          (run))
        (run))))

(defun run-rt-entry (package original entry &optional (stream *standard-output*))
  (let ((name (call package '#:name entry)) (copy (make-string-output-stream)))
    (or (call-as-test name (lambda () (funcall original entry (make-broadcast-stream copy stream))))
        (progn (push (list name (get-output-stream-string copy)) *rt-reports*) nil))))

(defun run-rt-test (original &rest arguments)
  (let ((name (or (first arguments) "a test")))
    (or (not (chosen-p name))
        (apply (counting "RT" (lambda (passed-p) (list (outcome name (if passed-p :passed :failed)))))
               original arguments))))

(defun attach-rt (package)
  (attach package '#:do-tests (lambda (original &rest arguments) (run-rt-tests package original arguments)))
  (attach package '#:do-entry (lambda (&rest arguments) (apply #'run-rt-entry package arguments)))
  (attach package '#:do-test 'run-rt-test))

(define-framework ("RT" :systems ("rt") :package '#:rtest)
  (attach-rt '#:rtest))

(define-framework ("sb-rt" :systems ("sb-rt") :package '#:sb-rt)
  (attach-rt '#:sb-rt))
