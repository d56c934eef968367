(defsystem "qlot-loader-tests"
  :description "Tests of the parts of qlot's Lisp that need no store and no binary"
  :depends-on ("qlot-loader" "qlot")
  :serial t
  :components ((:file "harness") (:file "conventions") (:file "scan") (:file "protocol") (:file "inputs")
               (:file "digest") (:file "wrapping"))
  :perform (test-op (operation system) (symbol-call '#:qlot-loader-tests '#:run-tests)))
