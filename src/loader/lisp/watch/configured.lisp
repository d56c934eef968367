;;;; Notices a system that was loaded and then configured. Its macros may expand differently in this image, so no worker
;;;; may compile against it. What libraries do to each other is not configuring: a worker does the same.

(in-package #:qlot-loader/watch)

(defvar *owners* (make-hash-table :test 'eq) "For each package, the name of the system that made it, or NIL.")
(defvar *states* (make-hash-table :test 'eq) "For each symbol of those packages, (OWNER VALUE-HASH . DEFINITION).")
(defvar *unscanned* '() "The primary systems that have loaded files since their packages were last looked through.")
(defvar *recorded-p* t "True while no library has run since *STATES* was brought up to date.")
(defvar *loaded* '() "The systems that were loaded under our eyes, the latest first.")
(defvar *configured* '() "Those of them that were changed since.")

(defun claim-packages (owner)
  (dolist (package (list-all-packages))
    (unless (nth-value 1 (gethash package *owners*))
      (setf (gethash package *owners*) owner)))
  (when owner
    (pushnew (asdf:primary-system-name owner) *unscanned* :test #'string=)))

(defun value-hash (value)
  "Looks into VALUE as far as a table of options is likely to go."
  (let ((hash 0) (budget 400))
    (declare (type (unsigned-byte 50) hash) (fixnum budget))
    (labels ((mix (number)
               (setf hash (ldb (byte 50 0) (+ (* hash 31) (ldb (byte 50 0) (the fixnum number))))))
             (visit (object depth)
               (declare (fixnum depth))
               (when (plusp (decf budget))
                 (typecase object
                   ((or number symbol character string pathname) (mix (sxhash object)))
                   (cons (visit (car object) depth) (visit (cdr object) depth))
                   (t (when (plusp depth) (visit-parts object (1- depth)))))))
             (visit-parts (object depth)
               (typecase object
                 ;; These change by themselves.
                 ((or stream package class sb-thread:thread sb-thread:mutex random-state))
                 (hash-table (unless (sb-ext:hash-table-weakness object)
                               (mix (hash-table-count object))
                               (loop for item being the hash-values of object
                                     while (plusp budget) do (visit item depth))))
                 (vector (mix (length object))
                         (loop for item across object while (plusp budget) do (visit item depth)))
                 (sb-kernel:instance (sb-kernel:do-instance-tagged-slot (index object)
                                       (visit (sb-kernel:%instance-ref object index) depth))))))
      (visit value 3)
      hash)))

(defun variable-state (symbol)
  (and (boundp symbol) (value-hash (symbol-value symbol))))

(defun definition (symbol)
  (or (macro-function symbol) (and (fboundp symbol) (fdefinition symbol))))

(defun scan-package (package owner)
  (with-package-iterator (next package :internal :external)
    (loop (multiple-value-bind (more symbol) (next)
            (unless more (return))
            (when (and (eq (symbol-package symbol) package)
                       (or (fboundp symbol) (eq (sb-int:info :variable :kind symbol) :special) (boundp symbol)))
              (setf (gethash symbol *states*) (list owner nil)))))))

(defun record-states ()
  "To be called before the user's code runs."
  (unless *recorded-p*
    (loop for package being the hash-keys of *owners* using (hash-value owner)
          when (and *unscanned* owner (package-name package)
                    (member (asdf:primary-system-name owner) *unscanned* :test #'string=))
            do (scan-package package owner))
    (loop for symbol being the hash-keys of *states* using (hash-value state)
          do (setf (cadr state) (variable-state symbol)
                   (cddr state) (definition symbol)))
    (setf *unscanned* '() *recorded-p* t)))

(defun compare-states ()
  "To be called before a library's code runs."
  (when *recorded-p*
    (loop for symbol being the hash-keys of *states* using (hash-value state)
          unless (and (eql (cadr state) (variable-state symbol)) (eq (cddr state) (definition symbol)))
            do (pushnew (car state) *configured* :test #'string=))
    (setf *recorded-p* nil)))

(defun forget-states ()
  "Keeps all this out of a saved image, in which nothing is then known about the systems that it holds."
  (setf *owners* (make-hash-table :test 'eq) *states* (make-hash-table :test 'eq)
        *unscanned* '() *loaded* '() *configured* '()))

(pushnew 'forget-states sb-ext:*save-hooks*)
