;;;; qlot's commands as Lisp functions. Written by qlot, and replaced by the next install.

(defsystem "qlot"
  :description "Calls the qlot binary from a running Lisp"
  :license "MIT"
  :components ((:file "qlot")))
