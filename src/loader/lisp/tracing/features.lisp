;;;; Code that looks for a feature by name depends on that one. Any other use of *FEATURES* cannot be compared.
;;;; Compiled code does not show which it is, so that is noted from the source, for each file.

(in-package #:qlot-loader/tracing)

(defvar *files-that-name-features* (make-hash-table :test 'equal)
  "The namestrings of the loaded files whose code is known to use features only by name.")
(defvar *compiled-a-walk-p* nil "Whether any source that this Lisp has traced uses *FEATURES* otherwise.")

(defun by-name-p (form)
  "For a FORM that has *FEATURES* as an argument."
  (and (member (first form) '(member find position intersection push pushnew adjoin cons remove delete))
       (or (null (nthcdr 3 form))
           (typep (nthcdr 3 form)
                  '(cons (eql :test) (cons (cons symbol (cons (member eq eql equal equalp string= string-equal))) null))))))

(defun walks-features-p (form &optional (depth 0))
  (spend)
  (cond ((eq form '*features*) t)
        ((atom form) (let ((inner (unquoted-form form))) (and inner (walks-features-p inner depth))))
        ((or (> depth 300) (not (ignore-errors (list-length form)))) nil)
        ((and (member (first form) '(setf setq)) (eq (second form) '*features*)) nil)
        (t (loop with harmless-p = (and (member '*features* (rest form)) (by-name-p form))
                 for part in (if (symbolp (first form)) (rest form) form)
                 thereis (and (not (and harmless-p (eq part '*features*))) (walks-features-p part (1+ depth)))))))

(defun note-walk ()
  (unless *ignores-machine-p* (note-outside "walks `*features*`")))

(defun note-features-in-source (form)
  (when (and (gethash '*features* (tracer-built-ins *tracer*)) (walks-features-p form))
    (flag :defines-a-walk)
    (setf *compiled-a-walk-p* t)))

(defun note-loaded-source (source record)
  "Says that the file SOURCE is about to be loaded, from a compiled file with this RECORD or with none."
  (setf (gethash (namestring source) *files-that-name-features*) (and record (record-names-features-p record))))

(defun names-features-p (tracer)
  "Whether the traced file's code uses features only by name."
  (not (flagged-p :defines-a-walk tracer)))

(defun note-user-of-features (function)
  "For a compiled FUNCTION that holds the symbol *FEATURES*."
  (multiple-value-bind (by-name-p loaded-p) (gethash (code-source function) *files-that-name-features*)
    (when (if loaded-p (not by-name-p) *compiled-a-walk-p*)
      (note-walk))))
