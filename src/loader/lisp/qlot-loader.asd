;;;; The Lisp side of qlot, a system for each part. The build reads this file, and joins each part's files into one.

(defsystem "qlot-loader"
  :description "Shows ASDF the libraries of a qlot project, and has qlot compile them"
  :license "MIT"
  :depends-on ("qlot-loader/quicklisp" "qlot-loader/adopt" "qlot-loader/bundle" "qlot-loader/ahead"
               "qlot-loader/test" "qlot-loader/build"
               (:feature :sbcl "qlot-loader/session") (:feature :sbcl "qlot-loader/worker")
               (:feature :sbcl "qlot-loader/image") (:feature :sbcl "qlot-loader/shipping")
               (:feature :sbcl "qlot-loader/resident") (:feature :sbcl "qlot-loader/script")))

(defsystem "qlot-loader/parts"
  :description "Loads the other parts from a store"
  :pathname "parts"
  :serial t
  :components ((:file "package") (:file "parts")))

(defsystem "qlot-loader/scan"
  :description "Finds the .asd files of a tree"
  :pathname "scan"
  :serial t
  :components ((:file "package") (:file "files") (:file "worktree") (:file "scan")))

(defsystem "qlot-loader/core"
  :description "Shows ASDF the project and the store"
  :depends-on ("qlot-loader/parts" "qlot-loader/scan")
  :pathname "core"
  :serial t
  :components ((:file "package") (:file "systems") (:file "store") (:file "lock") (:file "registry") (:file "stale")
               (:file "watching") (:file "search") (:file "trees") (:file "binary") (:file "activate")))

(defsystem "qlot-loader/quicklisp"
  :description "Quicklisp's API, for a Lisp that has no Quicklisp"
  :depends-on ("qlot-loader/core")
  :pathname "quicklisp"
  :serial t
  :components ((:file "packages") (:file "utilities") (:file "dists") (:file "upkeep") (:file "quickload")
               (:file "refusals")))

(defsystem "qlot-loader/adopt"
  :description "Points Quicklisp's own client at the store"
  :depends-on ("qlot-loader/core" "qlot-loader/hooks")
  :pathname "adopt"
  :serial t
  :components ((:file "package") (:file "adopt")))

(defsystem "qlot-loader/bundle"
  :description "Shows ASDF a bundle"
  :depends-on ("qlot-loader/scan")
  :pathname "bundle"
  :serial t
  :components ((:file "package") (:file "search")))

(defsystem "qlot-loader/protocol"
  :description "Messages to and from the binary"
  :pathname "protocol"
  :serial t
  :components ((:file "package") (:file "messages") (:file "events")))

(defsystem "qlot-loader/hooks"
  :description "Wraps functions, follows ASDF's actions, and keeps the loader's failures from the user"
  :pathname "hooks"
  :serial t
  :components ((:file "package") (:file "sbcl") (:file "portable") (:file "wrapping") (:file "actions")
               (:file "failures")))

(defsystem "qlot-loader/sbcl"
  :description "All that the loader knows of SBCL's internals"
  :depends-on ("qlot-loader/hooks")
  :pathname "sbcl"
  :serial t
  :components ((:file "package") (:file "wrappers") (:file "compiler") (:file "objects") (:file "foreign")
               (:file "processes")))

(defsystem "qlot-loader/sbcl-saving"
  :description "The internals that only an image, a program or a fork needs, apart so that no other load has to compile them"
  :depends-on ("qlot-loader/sbcl")
  :pathname "sbcl"
  :serial t
  :components ((:file "saving-package") (:file "saving") (:file "saving-programs") (:file "saving-forks")))

(defsystem "qlot-loader/inputs"
  :description "What a compilation has read, and whether that is still the same"
  :depends-on ("qlot-loader/core" "qlot-loader/sbcl" "qlot-loader/protocol")
  :pathname "inputs"
  :serial t
  :components ((:file "package") (:file "budget") (:file "paths") (:file "hashing") (:file "symbols")
               (:file "namespaces") (:file "calls") (:file "extensions") (:file "queries") (:file "snapshots")
               (:file "effects") (:file "digest") (:file "record") (:file "checking")))

(defsystem "qlot-loader/tracing"
  :description "Finds out what a compilation reads and changes"
  :depends-on ("qlot-loader/inputs")
  :pathname "tracing"
  :serial t
  :components ((:file "package") (:file "state") (:file "features") (:file "outside") (:file "tracer") (:file "results")
               (:file "forms") (:file "machine") (:file "names") (:file "text") (:file "hooks")))

(defsystem "qlot-loader/watch"
  :description "Follows ASDF's plans in the user's Lisp, and checks compiled files"
  :depends-on ("qlot-loader/inputs")
  :pathname "watch"
  :serial t
  :components ((:file "package") (:file "systems") (:file "copies") (:file "files") (:file "assignments")
               (:file "local") (:file "fallback") (:file "allowance") (:file "joining") (:file "watch")))

(defsystem "qlot-loader/session"
  :description "Gets compiled files from the binary, or has ASDF compile them"
  :depends-on ("qlot-loader/watch" "qlot-loader/protocol")
  :pathname "session"
  :serial t
  :components ((:file "package") (:file "describe") (:file "connection") (:file "files")))

(defsystem "qlot-loader/worker"
  :description "Compiles libraries in a clean Lisp"
  :depends-on ("qlot-loader/watch" "qlot-loader/tracing")
  :pathname "worker"
  :serial t
  :components ((:file "package") (:file "setup") (:file "guards") (:file "secrets") (:file "loading") (:file "budget")
               (:file "compiling") (:file "checking") (:file "trial") (:file "worker") (:file "server")))

(defsystem "qlot-loader/residue"
  :description "What loading leaves in a Lisp, and an image or a program must not keep as it is"
  :depends-on ("qlot-loader/tracing")
  :pathname "residue"
  :serial t
  :components ((:file "package") (:file "generators") (:file "holdings") (:file "held")))

(defsystem "qlot-loader/image"
  :description "Saves a Lisp with the libraries loaded, and starts it again"
  :depends-on ("qlot-loader/watch" "qlot-loader/protocol" "qlot-loader/residue" "qlot-loader/sbcl-saving")
  :pathname "image"
  :serial t
  :components ((:file "package") (:file "obstacles") (:file "reads") (:file "holdings") (:file "actions")
               (:file "start") (:file "survey") (:file "save") (:file "trial")))

(defsystem "qlot-loader/ahead"
  :description "Loads all that a project needs, for `qlot compile`"
  :depends-on ("qlot-loader/task")
  :pathname "ahead"
  :serial t
  :components ((:file "package") (:file "verify") (:file "ahead")))

(defsystem "qlot-loader/task"
  :description "Runs an ASDF operation unattended, and tells qlot how it went"
  :depends-on ("qlot-loader/core" "qlot-loader/hooks" "qlot-loader/protocol")
  :pathname "task"
  :serial t
  :components ((:file "package") (:file "project") (:file "compiler") (:file "reads") (:file "freshness")
               (:file "sbcl") (:file "actions") (:file "output") (:file "backtrace") (:file "failure") (:file "task")))

(defsystem "qlot-loader/test"
  :description "Runs a project's tests and counts them, for `qlot test`"
  :depends-on ("qlot-loader/task")
  :pathname "test"
  :serial t
  :components ((:file "package") (:file "choice") (:file "clock") (:file "frameworks")
               (:file "fiveam") (:file "rove") (:file "parachute")
               (:file "fiasco") (:file "prove") (:file "lisp-unit2") (:file "try") (:file "clunit") (:file "rt")
               (:file "stefil") (:file "lift") (:file "lisp-unit") (:file "jingoh") (:file "1am") (:file "ptester")
               (:file "systems") (:file "coverage") (:file "test")))

(defsystem "qlot-loader/resident"
  :description "Keeps the libraries loaded between runs, for `qlot test --watch`"
  :depends-on ("qlot-loader/task" "qlot-loader/residue" "qlot-loader/sbcl-saving")
  :pathname "resident"
  :serial t
  :components ((:file "package") (:file "pause") (:file "resident")))

(defsystem "qlot-loader/script"
  :description "Runs a script: for `qlot script`, for a launcher without Roswell, and in a program"
  :depends-on ("qlot-loader/core" "qlot-loader/protocol" "qlot-loader/sbcl-saving")
  :pathname "script"
  :serial t
  :components ((:file "package") (:file "sbcl") (:file "forms") (:file "roswell") (:file "compiling") (:file "running")
               (:file "program")))

(defsystem "qlot-loader/shipping"
  :description "Keeps the builder's secrets and paths out of a program that SBCL saves"
  :depends-on ("qlot-loader/task" "qlot-loader/residue" "qlot-loader/sbcl-saving")
  :pathname "shipping"
  :serial t
  :components ((:file "package") (:file "secrets") (:file "places") (:file "paths") (:file "objects") (:file "start")))

(defsystem "qlot-loader/build"
  :description "Saves a project's program, for `qlot build`"
  :depends-on ("qlot-loader/task")
  :pathname "build"
  :serial t
  :components ((:file "package") (:file "shipping") (:file "system") (:file "locals") (:file "words") (:file "needs")
               (:file "inputs") (:file "detach") (:file "save") (:file "build")))
