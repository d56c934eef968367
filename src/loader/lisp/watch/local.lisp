;;;; A file that cannot be shared is compiled by ASDF, untraced, and is then as good as any that ASDF makes. Its record
;;;; is a local one. That has only inputs which stay the same from load to load, so a second load compiles nothing.

(in-package #:qlot-loader/watch)

(defparameter *chosen-queries*
  '(:settings :features :feature-order :modules :current-package :variable :environment :machine
    :exists :content :listing :foreign-symbol)
  "The kinds whose answer changes only if somebody changes something.")

(defparameter *likely-chosen-queries* '(:methods :redefined :print-methods) "Their code may hold anything.")

(defvar *not-compiled* '() "This system's files whose compiling leaves state behind, as (COMPONENT . RECORD).")
(defvar *feature-words* (cons nil nil) "The last system that FEATURE-WORDS has searched, and the result.")

(defun tested-features (text)
  "The names in the feature expressions of the source TEXT."
  (let ((names '()))
    (flet ((note-expression (index)
             (loop with depth = 0
                   for end = (or (position-if (lambda (char) (or (char<= char #\Space) (find char "():"))) text :start index)
                                 (length text))
                   do (when (< index end) (push (subseq text index end) names))
                      (case (and (< end (length text)) (char text end))
                        ((nil) (return))
                        (#\( (incf depth))
                        (#\) (decf depth)))
                   until (and (<= depth 0) (or (< index end) (char= (char text end) #\))))
                   do (setf index (1+ end)))))
      (loop for index from 1 below (length text)
            when (and (find (char text index) "+-") (char= (char text (1- index)) #\#)) do (note-expression (1+ index))))
    names))

(defun feature-words (system)
  "They are those of all its files, so that a change has SYSTEM compiled from its first file on."
  (unless (eq (car *feature-words*) system)
    (setf *feature-words*
          (cons system (word-list (loop for file in (source-files system)
                                        append (tested-features (or (file-text (source-of file)) "")))))))
  (cdr *feature-words*))

(defun plain-record (component)
  "For a file of which no worker has found out what it reads."
  (make-record :local-p t
               :queries (loop for query in `((:settings) (:features ,(feature-words (asdf:component-system component))))
                              collect (cons query (apply #'answer query)))))

(defun local-record (model component cautious-p)
  "MODEL is a record that was made for another Lisp, or NIL. What is different here may differ again at the next load,
so it counts only if the user has chosen it. CAUTIOUS-P is for when that has proved no guarantee."
  (if (and model (readable-record-p model))
      (adapt-record model component
                    (lambda (input)
                      (cond ((symbolp input) (and (not cautious-p) (option-p input (record-local-p model))))
                            ((member (first input) *chosen-queries*))
                            (t (and (not cautious-p) (member (first input) *likely-chosen-queries*))))))
      (plain-record component)))

(defun catch-up (system)
  "A file that is compiled here may need what only compiling an earlier one of its SYSTEM defines."
  (loop for (component . record) in (reverse (shiftf *not-compiled* '()))
        when (eq (asdf:component-system component) system)
          ;; Its definitions of variables must not undo what has been set since.
          do (let ((variables (remove-if (lambda (symbol) (or (constantp symbol) (not (boundp symbol))))
                                         (recorded-symbols record))))
               (ignore-errors
                (progv variables (mapcar #'symbol-value variables)
                  (uiop:with-temporary-file (:pathname fasl :type "fasl")
                    (handler-bind ((warning #'muffle-warning))
                      (asdf/lisp-action:call-with-around-compile-hook
                       component
                       (lambda (&rest flags)
                         (declare (ignore flags))
                         (compile-file (source-of component) :output-file fasl :verbose nil :print nil
                                       :external-format (asdf:component-external-format component)))))))))))

(defun lasting-effects (model features-before features-compiled)
  "Once the file is compiled and loaded: what a later load has to repeat. That is what compiling has done to the
features, and those effects of MODEL that it has had here too."
  (append (loop for feature in (set-exclusive-or features-before features-compiled)
                for present-p = (and (member feature features-compiled) t)
                when (and (symbolp feature) (symbol-package feature) (eq present-p (and (member feature *features*) t)))
                  collect (list :feature (snapshot feature) present-p))
          (and model (remove-if-not #'effect-in-place-p (record-effects model)))))

(defun local-id (model digest)
  "A file that is the same program as MODEL's has its id, so that what workers have built on that still fits."
  (let ((id (record-id model)))
    (if (equal digest (record-digest model))
        id
        (format nil "~A ~A" (subseq id 0 (position #\Space id)) digest))))

(defun compile-locally (component compile &key model id identify)
  "Calls COMPILE, and gives the file a record, which it returns. IDENTIFY is called for an id if there is no other."
  (catch-up (asdf:component-system component))
  (let* ((output (output-of component))
         (record (local-record model component nil))
         (old-octets (and model (record-local-p model) (read-octets output)))
         (cautious (and old-octets (local-record model component t)))
         (features-before (copy-list *features*)))
    (delete-record output)
    (let* ((digest (if (and model (record-digest model) (not id))
                       (unwind-protect (call-digesting compile) (stop-digesting))
                       (progn (funcall compile) nil)))
           (octets (read-octets output))
           (features-compiled (copy-list *features*)))
      (when octets
        (when (or (equalp octets old-octets) (and cautious digest (equal digest (record-digest model))))
          (setf record cautious))
        (setf (record-digest record) digest
              (record-id record) (or id (and digest (local-id model digest)) (funcall identify)
                                     (format nil "~X" (hash-octets octets))))
        (write-record record (record-file output))
        (note-made output record
                   (lambda ()
                     (when (setf (record-effects record) (lasting-effects model features-before features-compiled))
                       (write-record record (record-file output)))))
        record))))
