;;;; Checking is paid for at every load, so it may take about as long as loading does. Past that, a file that has just
;;;; been found to fit is as good as ASDF's own, and its symbols are not compared again.

(in-package #:qlot-loader/watch)

(defconstant +first-allowance+ 4000000 "In steps. Each byte that is loaded earns another.")
(defconstant +trifling-cost+ 20000)

(defvar *allowance* +first-allowance+)

(defun account-for-check (output record)
  "For the compiled file OUTPUT, whose RECORD has been checked."
  (let ((balance (- (or (file-size output) 0) (record-cost record))))
    (if (or (>= (+ *allowance* balance) 0) (< (record-cost record) +trifling-cost+))
        (incf *allowance* balance)
        (write-record (without-symbols record) (record-file output)))))
