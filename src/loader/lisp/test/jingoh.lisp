;;;; However jingoh is started, it has CHECK try each requirement and return the issues. A requirement counts as a test.

(in-package #:qlot-loader/test)

(defun check-jingoh-requirement (original requirement)
  (declare (type function original) (type list requirement))
  (call-as-run "jingoh"
               (lambda () (call-as-test (first requirement) (lambda () (funcall original requirement))))
               (lambda (&optional issues &rest more)
                 (declare (ignore more))
                 (list (outcome (first requirement) (if issues :failed :passed) issues)))))

(define-framework ("jingoh" :systems ("jingoh") :package '#:jingoh.tester :chooses-p nil)
  (attach '#:jingoh.tester '#:check 'check-jingoh-requirement))
