;;;; What this Lisp knows of the compiled files that it has made and loaded.

(in-package #:qlot-loader/watch)

(defvar *made* (make-hash-table :test 'equal)
  "For each output that fits this Lisp and is not loaded yet, (RECORD . AFTER-LOAD).")
(defvar *loaded-outputs* (make-hash-table :test 'equal))
(defvar *remade* nil
  "A list of a table, once there is one, of whether this plan has had to make each system, or one below it, again.")

(defun note-made (output record &optional after-load)
  "Says that the compiled file OUTPUT fits this Lisp. If this Lisp has compiled it, AFTER-LOAD is a function to call
once it is loaded. Otherwise the effects of its RECORD, if it has one, stand in for compiling it."
  (setf (gethash output *made*) (cons record after-load)))

(defun loaded-before-p (output)
  "Whether this Lisp has loaded the compiled file OUTPUT."
  (values (gethash output *loaded-outputs*)))

(defun current-record (output)
  "The record beside the compiled file OUTPUT, unless something has compiled that since."
  (let* ((file (record-file output)) (date (file-date file)))
    (and date (>= date (or (file-date output) (1+ date))) (read-record file))))

(defun delete-record (output)
  "That of the compiled file OUTPUT, if it has one."
  (when (file-date (record-file output))
    (delete-file (sb-ext:parse-native-namestring (record-file output)))))

(defun remade-p (system)
  "ASDF made its plan before we knew, so it is up to us to compile what lies above."
  (let ((table (first *remade*)))
    (and table
         (multiple-value-bind (remade-p known-p) (gethash system table)
           (if known-p
               remade-p
               (setf (gethash system table) nil
                     (gethash system table) (some #'remade-p (direct-needs system))))))))

(defun note-remade (system)
  (setf (gethash system (or (first *remade*) (setf (first *remade*) (make-hash-table :test 'eq)))) t))
