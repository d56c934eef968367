;;;; What several parts ask of ASDF's systems, in any Lisp.

(in-package #:qlot-loader)

(defun known-systems ()
  "All that ASDF has read a definition of."
  (let ((systems '()))
    (asdf:map-systems (lambda (system) (push system systems)))
    systems))

(defun known-system (name)
  "The system NAME, if ASDF has it already."
  #+asdf3.3 (asdf:registered-system name)
  #-asdf3.3 (find name (known-systems) :key #'asdf:component-name :test #'string=))

(defun definition-file (system)
  "Its .asd file. The files of a package-inferred system go by the primary system's."
  (or (asdf:system-source-file system)
      (let ((primary (known-system (asdf:primary-system-name system))))
        (and primary (asdf:system-source-file primary)))))

(defun declared-needs (system &key (specs (asdf:system-depends-on system)) strict)
  "The systems that SYSTEM's dependency SPECS name. Unless STRICT, one that cannot be had is left out."
  (flet ((resolve (spec) (asdf/find-component:resolve-dependency-spec system spec)))
    (loop for spec in specs
          when (if strict (resolve spec) (ignore-errors (resolve spec))) collect it)))

(defun system-files (system)
  "The native names of its definition and of all its components."
  (labels ((files (component)
             (typecase component
               (asdf:parent-component (mapcan #'files (asdf:component-children component)))
               (asdf:file-component (list (asdf:component-pathname component))))))
    (and (definition-file system)
         (mapcar #'uiop:native-namestring (cons (definition-file system) (files system))))))
