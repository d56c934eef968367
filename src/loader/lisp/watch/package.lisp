;;;; The parts that let qlot compile libraries share this package. docs/architecture.md says how they fit together.

(cl:eval-when (:compile-toplevel :load-toplevel :execute)
  (cl:unless (cl:find-package '#:qlot-compile)
    (cl:make-package '#:qlot-compile :use '(#:cl))))

(cl:in-package #:qlot-compile)
