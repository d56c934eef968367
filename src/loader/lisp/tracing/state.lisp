;;;; What a tracer holds, and whose code is running under it.

(in-package #:qlot-loader/tracing)

(defstruct (tracer (:constructor make-tracer ()) (:copier nil) (:predicate nil))
  (symbols (make-hash-table :test 'eq))       ; A SIGHTING for each.
  (missing (make-hash-table :test 'equal))    ; Each (PACKAGE-NAME . NAME) that was looked for in vain.
  (functions (make-hash-table :test 'eq))     ; Those that were searched for what they reach.
  (queries (make-hash-table :test 'equal))    ; The answer to each.
  (words (make-hash-table :test 'equal))      ; The names and strings that could be compared with a feature.
  (built-ins (make-hash-table :test 'eq))     ; The symbols of the Lisp and of ASDF that were met.
  (generators '())                            ; Each random state that was reached, with a copy from that time.
  (tested-features '())
  (outside '())                               ; A phrase for each thing that it did and that cannot be compared.
  (c-names '())                               ; Those that it called, or can have called.
  (files '())                                 ; In a load, each that was used, as (HOW . NATIVE-NAME).
  (features *features*)
  (modules *modules*)
  (readtable *readtable*)
  (syntax (make-hash-table :test 'equal))     ; The characters, pairs and streams that were read.
  (packages (list-all-packages))
  (unvisited '())
  (traps (make-hash-table :test 'eq))         ; For each generic function that is watched, its symbol and its trap.
  digest
  (stamp 0)
  (flags '()))

(defstruct (sighting (:constructor make-sighting (hashes properties value)) (:copier nil) (:predicate nil))
  hashes                                ; A plist from each aspect to its first hash.
  properties                            ; The first hash of each, for a built-in symbol.
  value                                 ; The first IDENTITY-OF-VALUE.
  (aspects 0)                           ; Those that were read.
  (stamp nil)                           ; Of the last form that held the symbol. NIL if none did.
  (uncalled-p nil)                      ; Whether it is a generic function that could have been called, and was not.
  (named-in-call-p nil)
  (constant-p nil))                     ; Whether code that can have run holds it.

(defvar *tracer* nil "That of the compilation that this thread is in.")
(defvar *ignores-machine-p* nil "True while a part of ASDF is compiled.")
(defvar *too-late-to-watch-p* nil "True while code is searched that may have run already.")
(defvar *code-has-run-p* nil "True while code is searched that is known to have run.")
(defvar *on-tracer-failure* #'error "Gets the condition if the tracer itself fails, and does not return.")
(defvar *running* nil
  "Whose code runs: a library's :MACRO, a form under :EVAL, the :READER with its macros, a library's :LOAD, or with NIL
the Lisp's. While the Lisp is :NAMING, it only turns names into symbols. The :COMPILER works for a library.")

(defun entries (table)
  "Each as (KEY . VALUE). A loop over a table takes far longer to compile than one over a list."
  (loop for key being the hash-keys of table using (hash-value value) collect (cons key value)))

(defun flag (name)
  (pushnew name (tracer-flags *tracer*)))

(defun flagged-p (name tracer)
  (and (member name (tracer-flags tracer)) t))

(defun library-running-p ()
  (and *running* (not *ignores-machine-p*)))

(defun note-outside (phrase)
  (pushnew phrase (tracer-outside *tracer*) :test #'equal))
