;;;; ptester has only checks, so each counts as it comes. Of an error that ends WITH-TESTS, it keeps nothing but a line.

(in-package #:qlot-loader/test)

(defvar *ptester-log* (make-string-output-stream) "What *ERROR-OUTPUT* has got since the last WITH-TESTS ended.")
(defvar *ptester-stream* nil "The *ERROR-OUTPUT* that leads there too.")

(defun check-with-ptester (original &rest arguments &key test-form known-failure &allow-other-keys)
  (declare (type function original))
  (call-as-run "ptester"
               (lambda () (apply original arguments))
               (lambda (passed-p)
                 (list (outcome test-form (cond (known-failure :skipped) (passed-p :passed) (t :failed)))))))

(defun end-ptester-group (original)
  "WITH-TESTS is a macro, and this is the one function that it calls as it ends."
  (declare (type function original))
  (let* ((log (get-output-stream-string *ptester-log*))
         (end (search " aborted by signalling an uncaught error" log)))
    (when (and end (not *running*))
      (let ((start (1+ (or (position #\Newline log :end end :from-end t) -1))))
        (count-outcomes "ptester" (list (outcome (subseq log start end) :failed))))))
  (funcall original))

(define-framework ("ptester" :systems ("ptester") :package '#:ptester :chooses-p nil)
  (unless (eq *error-output* *ptester-stream*)
    (setf *ptester-stream* (make-broadcast-stream *ptester-log* *error-output*)
          *error-output* *ptester-stream*))
  (attach '#:ptester '#:test-check 'check-with-ptester)
  (attach '#:ptester '#:gc-print-state 'end-ptester-group))
