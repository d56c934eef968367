;;;; What the loader asks of ASDF's systems and files.

(in-package #:qlot-loader/watch)

(defun built-in-p (system)
  "Whether SYSTEM comes with the Lisp."
  (or (typep system 'asdf:require-system)
      (null (definition-file system))
      (equal (asdf:primary-system-name system) "asdf")))

(defun library-p (system)
  "Whether SYSTEM is from a release in the store."
  (and (not (built-in-p system)) (qlot-loader:store-file-p (definition-file system))))

(defun direct-needs (system)
  "The systems that ASDF loads for SYSTEM, but for those that come with the Lisp."
  (let ((needs '()))
    (flet ((collect (operation system)
             (asdf/plan:map-direct-dependencies
              (asdf:make-operation operation) system
              (lambda (operation component)
                (let ((other (asdf:component-system component)))
                  (unless (or (eq other system) (built-in-p other) (typep operation 'asdf:define-op))
                    (pushnew other needs)))))))
      (dolist (operation '(asdf:prepare-op asdf:compile-op asdf:load-op))
        (collect operation system))
      (let ((primary (asdf:registered-system (asdf:primary-system-name system))))
        (when primary (collect 'asdf:define-op primary))))
    (nreverse needs)))

(defun file-compilation-p (operation component)
  "Whether the action compiles a Lisp file."
  (and (typep operation 'asdf:compile-op) (typep component 'asdf:cl-source-file)))

(defun source-files (component)
  "The Lisp files at or below COMPONENT that this Lisp compiles."
  (when (asdf/action:action-valid-p (asdf:make-operation 'asdf:compile-op) component)
    (typecase component
      (asdf:cl-source-file (list component))
      (asdf:parent-component (mapcan #'source-files (asdf:component-children component))))))

(defun source-of (file)
  "The pathname that the compiler is given for the component FILE."
  (or (first (asdf:input-files (asdf:make-operation 'asdf:compile-op) file)) (asdf:component-pathname file)))

(defun output-of (file)
  "The native name of the compiled form of the component FILE, or NIL if it has none."
  (let ((output (first (asdf:output-files (asdf:make-operation 'asdf:compile-op) file))))
    (and output (native output))))
