;;;; Which tests are run, for -k and --failed. Each adapter asks before it lets its framework run a test.

(in-package #:qlot-loader/test)

(defvar *words* '() "A chosen test's name holds one of these, if there are any.")
(defvar *names* nil "A table of the only names that are chosen, or NIL.")
(defvar *within-test-p* nil "True while a chosen test runs. Whatever it calls is part of it.")
(defvar *deselected* (make-hash-table :test 'equal) "The tests of the current system that were left out.")

(defun test-name (name)
  (if (symbolp name)
      (string-downcase name)
      (let ((*print-case* :downcase) (*print-pretty* nil) (*print-readably* nil) (*print-length* 5) (*print-level* 3))
        (princ-to-string name))))

(defun choose-tests (words names)
  "For the next system."
  (declare (type list words names))
  (clrhash *deselected*)
  (setf *words* words *names* (and names (make-hash-table :test 'equal)))
  (dolist (name names)
    (setf (gethash name *names*) t)))

(defun choosing-p ()
  (and (or *words* *names*) (not *within-test-p*)))

(defun name-matches-p (name)
  (let ((text (test-name name)))
    (and (or (null *words*) (some (lambda (word) (search word text :test #'char-equal)) *words*))
         (or (null *names*) (gethash text *names*)))))

(defun deselect (name)
  (setf (gethash name *deselected*) t)
  nil)

(defun deselected-p (name)
  (gethash name *deselected*))

(defun chosen-p (name)
  "If not, the test counts as deselected."
  (or (not (choosing-p)) (name-matches-p name) (deselect name)))

(defun report-deselected ()
  (when (plusp (hash-table-count *deselected*))
    (report :deselected :count (hash-table-count *deselected*))))
