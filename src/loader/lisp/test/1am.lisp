;;;; In 1am, a test is a function, and its first failed check is an error that ends the run.

(in-package #:qlot-loader/test)

(defun run-1am-test (original name body)
  (declare (type function original body))
  (let ((checked-p nil))
    (flet ((watched-body ()
             (let ((before (value '#:1am '#:*pass-count*)))
               (multiple-value-prog1 (funcall body)
                 (setf checked-p (not (eql before (value '#:1am '#:*pass-count*))))))))
      (when (chosen-p name)
        (call-as-stoppable-run "1am" name
                               (lambda () (call-as-test name (lambda () (funcall original name #'watched-body))))
                               (lambda (finished-p) (and finished-p (list (unfailed-outcome name checked-p)))))))))

(define-framework ("1am" :systems ("1am") :package '#:1am)
  (attach '#:1am '#:call-test 'run-1am-test))
