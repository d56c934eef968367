;;;; Where a compilation comes to a symbol or a package by its name, or by a walk over a package.

(in-package #:qlot-loader/tracing)

(defvar *entering-package-p* nil "True while the compiler is at a top-level IN-PACKAGE.")

(defun trace-naming (original &rest arguments)
  "The reader and DEFPACKAGE find a symbol only to pass it on."
  (let ((*running* :naming))
    (apply original arguments)))

(defun reading-p ()
  (member *running* '(:reader :naming)))

(defun trace-intern (original &rest arguments)
  (let ((values (multiple-value-list (apply original arguments))))
    (when *running*
      (reach (first values) (if (reading-p) :constant :data))
      (search-unvisited))
    (values-list values)))

(defun trace-find-symbol (original name &optional (package *package*))
  (multiple-value-bind (symbol status) (funcall original name package)
    (when (and *running* (not (eq *running* :naming)))
      (let ((package (let ((*tracer* nil)) (find-package (if (consp package) (car package) package)))))
        (unless (eq package (symbol-package :key))
          (note-package :package (package-name package)))
        (cond (status (reach symbol (if (reading-p) :constant :data))
                      ;; A macro that makes up a name asks whether it is free.
                      (when (and (eq *running* :macro) (not (built-in-symbol-p symbol))
                                 (not (sighting-stamp (sighting symbol))))
                        (note-aspects symbol +presence+))
                      (search-unvisited))
              ((not (eq package (symbol-package :key)))
               (setf (gethash (cons (package-name package) (copy-seq name)) (tracer-missing *tracer*)) t)))))
    (values symbol status)))

(defun entering-cl-user-p (package)
  "Many files do so only to define a package, and an init file may import anything there. Other forms note it."
  (and *entering-package-p* (eq *running* :eval) package (equal (package-name package) "COMMON-LISP-USER")))

(defun note-package-lookup (designator package)
  (when (and *running* (typep designator '(or string symbol)) (not (entering-cl-user-p package)))
    (let* ((name (copy-seq (string designator)))
           (local-p (assoc name (sb-ext:package-local-nicknames *package*) :test #'string=)))
      (unless (equal name "KEYWORD")
        (note-package :package (if (and package local-p) (package-name package) name)))))
  package)

(defun trace-find-package (original designator)
  (note-package-lookup designator (funcall original designator)))

(defun trace-find-cached-package (original cell)
  (note-package-lookup (car cell) (funcall original cell)))

(defun library-walks-p ()
  "ASDF walks packages too, but only to define one."
  (and (library-running-p) (flagged-p :walks *tracer*)))

(defun trace-begin-walk (original &rest arguments)
  (when (library-walks-p)
    (dolist (designator (uiop:ensure-list (first (last arguments))))
      (let ((package (find-package designator)))
        (when (and package (package-name package))
          (note-package :package (package-name package))
          ;; Otherwise the steps will show whether the walk takes in internal symbols.
          (when (eql 0 (let ((*tracer* nil)) (answer :symbols (package-name package))))
            (note-package :symbols (package-name package)))))))
  (apply original arguments))

(defun note-found (objects)
  "A library may do anything with the symbols among what a search has found."
  (map-atoms (lambda (object)
               (when (and (symbolp object) (not (built-in-symbol-p object)))
                 (reach object :data)))
             objects)
  (search-unvisited))

(defun trace-walk-to-symbol (original &rest arguments)
  (let ((values (multiple-value-list (apply original arguments))))
    (when (library-walks-p)
      (when (member :internal values)
        (dolist (value values)
          (when (and (symbolp value) (symbol-package value) (not (built-in-symbol-p value)))
            (note-package :symbols (package-name (symbol-package value))))))
      (note-found values))
    (values-list values)))
