;;;; What a symbol means in this Lisp. A compilation reads some aspects of it, which are the bits of a number.

(in-package #:qlot-loader/inputs)

(defconstant +definition+ 1 "All that the compiler itself knows of a symbol: a macro, a type, a declaration.")
(defconstant +properties+ 2 "Its property list.")
(defconstant +value+ 4 "Its value as a variable.")
(defconstant +function+ 8 "Its function and its SETF function, with their methods.")
(defconstant +class+ 16 "What making and printing an instance of its class involves.")
(defconstant +presence+ 32 "Whether there is such a symbol.")
(defconstant +subclasses+ 64 "The names of its class's direct subclasses.")
(defconstant +state+ 15 "Those that compiling a file can change.")
(defconstant +all-aspects+ 31 "All that code can get from a symbol that it holds.")

(defun own-slot-values (object)
  (mapcar #'cdr (remove-if #'atom (own-slots object))))

(defun slot-summary (slot)
  (list (sb-mop:slot-definition-initfunction slot) (sb-mop:slot-definition-initargs slot)
        (and (not (built-in-instance-p slot)) (own-slot-values slot))))

(defun class-behaviour (class)
  (list (class-of class)
        (sb-mop:class-direct-superclasses class)
        (own-slot-values class)
        (shared-slot-values class)
        (condition-reporter class)
        (methods-for-object class 'make-instance 'allocate-instance)
        (methods-for-object (class-name class) 'make-instance)
        (and (or (typep class '(or standard-class sb-mop:funcallable-standard-class)) (subtypep class 'condition))
             (list (mapcar #'third (sb-mop:class-direct-default-initargs class))
                   (mapcar #'slot-summary (sb-mop:class-direct-slots class))))
        ;; The Lisp calls its own generic functions unseen. The methods of others are reached through those.
        (loop for method in (sb-mop:specializer-direct-methods class)
              for generic = (sb-mop:method-generic-function method)
              when (and generic (built-in-name-p (sb-mop:generic-function-name generic)))
                collect (hash-of (method-summary method) :constant) into hashes
              finally (return (sort hashes #'<)))))

(defvar *read-packages* t "The names of the packages whose symbols a compilation has met, or T for all.")

(defun read-indicator-p (indicator)
  "Any library may put a property on a keyword or on one of the Lisp's symbols, under an indicator of its own."
  (or (eq *read-packages* t)
      (not (symbolp indicator)) (not (symbol-package indicator)) (built-in-symbol-p indicator)
      (member (package-name (symbol-package indicator)) *read-packages* :test #'string=)))

(defun property-hashes (symbol)
  "Each property of a built-in SYMBOL that can have been read, as (INDICATOR . HASH)."
  (loop for (indicator value) on (symbol-plist symbol) by #'cddr
        when (read-indicator-p indicator) collect (cons indicator (hash-of (list indicator value)))))

(defun combine-properties (hashes)
  "One hash for the result of PROPERTY-HASHES."
  (reduce #'mix hashes :key #'cdr :initial-value 0))

(defun function-named (name)
  (and (fboundp name) (not (and (symbolp name) (macro-function name))) (unwrapped-function name)))

(defun aspect-hash (symbol aspect)
  "It is 0 for a symbol that has nothing of the kind, and so the same as for one that does not exist."
  (flet ((unless-empty (content &optional (how :data))
           (if content (hash-of content how) 0)))
    (cond ((= aspect +definition+)
           (let* ((facts (compiler-knowledge symbol)) (class (getf facts :class)))
             (unless-empty (if class (cons (class-outline class) facts) facts) :mention)))
          ((= aspect +properties+)
           (if (and (symbol-plist symbol) (built-in-symbol-p symbol))
               (combine-properties (property-hashes symbol))
               (unless-empty (symbol-plist symbol))))
          ((= aspect +value+) (if (boundp symbol) (hash-of (symbol-value symbol)) 0))
          ((= aspect +function+)
           (let ((reader (function-named symbol)) (writer (function-named (list 'setf symbol))))
             (unless-empty (and (or reader writer) (list reader writer (and reader (added-wrappers symbol)))))))
          ((= aspect +presence+) 1)
          ((not (find-class symbol nil)) 0)
          ((= aspect +class+) (hash-of (class-behaviour (find-class symbol))))
          (t (hash-of (sb-mop:class-direct-subclasses (find-class symbol)))))))

(defun combine-aspects (aspects hash-of-aspect)
  "One hash for all ASPECTS, from what the function HASH-OF-ASPECT gives for each."
  (let ((combined 0))
    (dotimes (bit 7 combined)
      (let ((hash (if (logbitp bit aspects) (funcall hash-of-aspect (ash 1 bit)) 0)))
        (unless (eql hash 0)
          (setf combined (mix (mix combined bit) hash)))))))

(defun symbol-hash (symbol aspects)
  "The hash of these ASPECTS of SYMBOL as they are now."
  (flet ((hash (aspect) (aspect-hash symbol aspect)))
    (declare (dynamic-extent #'hash))
    (combine-aspects aspects #'hash)))

(defun symbol-names (symbol)
  "A list of the arguments with which LOOK-UP finds SYMBOL. The package's name is NIL if it has none."
  (list (and (symbol-package symbol) (package-name (symbol-package symbol))) (symbol-name symbol)))

(defun identity-of-value (symbol)
  "SYMBOL's value if a program could tell that from an equal one, and otherwise NIL."
  (let ((value (and (boundp symbol) (symbol-value symbol))))
    (and (not (lasting-p value)) (not (typep value '(or pathname stream))) value)))

(defun first-places (objects)
  "For each, where it first occurs among OBJECTS."
  (mapcar (lambda (object) (position object objects :test #'eq)) objects))

(defun look-up (package name)
  "Returns the symbol, and whether it exists. PACKAGE is a package or its name, which no local nickname can hide."
  (let ((package (if (stringp package) (let ((*package* (symbol-package 'list))) (find-package package)) package)))
    (if package (find-symbol name package) (values nil nil))))
