;;;; The symbols and queries that one compilation has met. A symbol is hashed when it is first seen, which is before
;;;; any code that can reach it has run.

(in-package #:qlot-loader/tracing)

(defun note-word (text)
  (when (and (< 0 (length text) 60) (not (find #\Space text)))
    (setf (gethash text (tracer-words *tracer*)) t)))

(defparameter *name-printer-variables* '(*print-escape* *print-gensym* *print-readably*)
  "Those that decide how even a symbol or a string is printed.")

(defparameter *printer-variables*
  (list* '*print-array* '*print-circle* '*print-length* '*print-level* '*print-lines* '*print-miser-width*
         '*print-pprint-dispatch* '*print-pretty* '*print-right-margin* *name-printer-variables*)
  "They count for code that names them or prints. The variables that count for every file are in SETTINGS.")

(defparameter *variables-of-a-compilation*
  '(* ** *** + ++ +++ - / // /// *compile-file-pathname* *compile-file-truename* *compile-print* *compile-verbose*
    *features* *gensym-counter* *load-pathname* *load-print* *load-truename* *load-verbose* *macroexpand-hook* *modules*
    *package* *random-state* *readtable* sb-ext:*gc-run-time* sb-ext:*compiler-print-variable-alist*)
  "The compiler binds or changes these, or they count in a way of their own.")

(defparameter *process-variables*
  (loop for package in '(#:cl #:sb-ext #:uiop #:asdf)
        append (loop for symbol being the external-symbols of package
                     when (and (boundp symbol) (not (constantp symbol)) (not (streamp (symbol-value symbol)))
                               (not (member symbol *variables-of-a-compilation*)))
                       collect symbol))
  "The other public ones of the Lisp and of ASDF count likewise, but not for ASDF's own code.")

(defun counts-as-variable-p (symbol)
  (or (member symbol *printer-variables*) (and (not *ignores-machine-p*) (boundp symbol) (member symbol *process-variables*))))

(defun aspects-that-can-count (symbol)
  "The cache's keys cover the others."
  (cond ((or (eq symbol *gentemp-counter-name*) (counts-as-variable-p symbol)) (list +value+))
        ((keywordp symbol) (list +definition+ +properties+ +function+ +class+))
        ((built-in-symbol-p symbol) (list +properties+))
        (t (list +definition+ +properties+ +value+ +function+ +class+ +subclasses+))))

(defun first-sighting (symbol)
  (let* ((*on-reach* nil) (*tracer* nil)
         (properties (and (symbol-plist symbol) (built-in-symbol-p symbol) (property-hashes symbol))))
    (make-sighting (loop for aspect in (aspects-that-can-count symbol)
                         collect aspect
                         collect (if (and properties (= aspect +properties+))
                                     (combine-properties properties)
                                     (aspect-hash symbol aspect)))
                   properties
                   (and (not (built-in-symbol-p symbol)) (identity-of-value symbol)))))

(defun sighting (symbol)
  (let ((table (tracer-symbols *tracer*)))
    (or (gethash symbol table) (setf (gethash symbol table) (first-sighting symbol)))))

(defun note-aspects (symbol aspects)
  "Counts ASPECTS of SYMBOL as read, and so all that they lead to."
  (when (symbol-package symbol)
    (let* ((sighting (sighting symbol))
           (new (logandc2 aspects (sighting-aspects sighting))))
      (unless (zerop new)
        (loop for (aspect) on (sighting-hashes sighting) by #'cddr
              when (logtest aspect new) do (push (cons symbol aspect) (tracer-unvisited *tracer*)))
        (setf (sighting-aspects sighting) (logior new (sighting-aspects sighting)))))))

(defun note-built-in-name (symbol)
  (setf (gethash symbol (tracer-built-ins *tracer*)) t))

(defparameter *flags-of-built-ins*
  `((:walks ,@(rest (assoc :walk-to-symbol *compiler-hooks*)))
    (:features *features* uiop:featurep)
    (:feature-list *features*)
    (:subclasses sb-mop:class-direct-subclasses)
    (:classes make-instance make-condition allocate-instance sb-mop:class-direct-slots sb-mop:class-slots
     sb-mop:class-direct-default-initargs sb-mop:class-default-initargs)
    (:classes-by-name find-class sb-mop:class-prototype)
    (:values-by-name boundp symbol-value)
    (:survives-undefined fboundp undefined-function ignore-errors handler-case)
    (:methods find-method compute-applicable-methods sb-mop:generic-function-methods))
  "A few symbols let code read more than it names. Each flag is followed by those that set it.")

(defun note-built-in (symbol how)
  (note-built-in-name symbol)
  (loop for (flag . symbols) in *flags-of-built-ins*
        when (member symbol symbols :test #'eq) do (flag flag))
  (when (counts-as-variable-p symbol) (note-aspects symbol +value+))
  (when (keywordp symbol) (note-aspects symbol (logior +definition+ +function+ +class+)))
  (when (and (eq symbol '*modules*) (eq how :variable)) (flag :modules))
  (unless (keywordp symbol) (watch-outside-call symbol))
  (when (eq symbol 'gentemp) (sighting *gentemp-counter-name*)))

(defun reach (name how)
  "Notes what the compilation has come to. NAME and HOW are as for *ON-REACH*. HOW may also be
:OPERATOR for the head of a list in a form, which may as well be a variable that is being bound."
  (let ((symbol (without-setf name))
        (mentioned (logior +definition+ +properties+)))
    (case how
      (:opaque (note-opaque name))
      (:features (note-user-of-features name)))
    (typecase name
      (string (unless (eq how :opaque) (note-word name)))
      (random-state (unless (assoc name (tracer-generators *tracer*))
                      (push (cons name (make-random-state name)) (tracer-generators *tracer*)))))
    (when (and (symbolp symbol) (symbol-package symbol))
      (when (or (keywordp symbol) (member how '(:data :constant :variable)))
        (note-word (symbol-name symbol))
        (note-word (feature-word symbol)))
      (cond ((not (built-in-symbol-p symbol))
             (note-aspects symbol (ecase how
                                    ((:mention :constant) mentioned)
                                    (:variable (logior mentioned +value+))
                                    ((:call :operator) (logior mentioned +function+))
                                    (:class (logior mentioned +class+))
                                    (:data +all-aspects+)))
             ;; Code can call a symbol that it only holds.
             (when (and (member how '(:constant :variable))
                        (not (shiftf (sighting-constant-p (sighting symbol)) t))
                        (not (and *too-late-to-watch-p* (generic-functions-of symbol))))
               (note-aspects symbol +function+)))
            ((not (eq how :mention))
             (note-built-in symbol how)
             (when (and (member how '(:data :constant :variable)) (not (member symbol '(nil t))))
               (note-aspects symbol +properties+))))
      (when (and (eq how :call) (or (keywordp symbol) (not (built-in-symbol-p symbol))))
        (setf (sighting-named-in-call-p (sighting symbol)) t)))))

(defun generic-functions-of (symbol)
  "Its function and its SETF function. NIL unless all that it has are generic, and hold nothing but their methods."
  (let ((functions (loop for name in (list symbol (list 'setf symbol))
                         when (fboundp name) collect (unwrapped-function name))))
    (and (every (lambda (function) (and (typep function 'generic-function) (built-in-instance-p function))) functions)
         functions)))

(defun note-called (symbol)
  (setf (sighting-uncalled-p (sighting symbol)) nil)
  (let ((*on-reach* #'reach))
    (aspect-hash symbol +function+)))

(defun watch-for-calls (symbol functions)
  "Unrelated libraries add methods to the same generic function, so one counts only if it is really called."
  (let ((tracer *tracer*) (thread sb-thread:*current-thread*))
    (setf (sighting-uncalled-p (sighting symbol)) t)
    (dolist (function functions)
      (if (gethash function (tracer-traps tracer))
          (note-called symbol)
          (flet ((spring ()
                   ;; Another thread only removes the trap, and the call is noted at the end.
                   (cond ((not (eq thread sb-thread:*current-thread*)))
                         ((eq *tracer* tracer)
                          (as-own-code (*on-tracer-failure*) (note-called symbol) (search-unvisited) t)))))
            (setf (gethash function (tracer-traps tracer)) (cons symbol (trap-next-call function #'spring))))))))

(defun remove-traps ()
  "A trap that has gone may have missed a call."
  (loop for (function . trap) in (entries (tracer-traps *tracer*))
        when (and (cdr trap) (not (funcall (shiftf (cdr trap) nil))))
          collect (car trap)))

(defun named-by-code-p (sighting)
  (or (sighting-named-in-call-p sighting) (sighting-constant-p sighting)))

(defun search-unvisited ()
  (let ((*on-reach* #'reach))
    (loop while (tracer-unvisited *tracer*)
          do (destructuring-bind (symbol . aspect) (pop (tracer-unvisited *tracer*))
               (let ((generic (and (= aspect +function+) (not (flagged-p :methods *tracer*))
                                   (generic-functions-of symbol))))
                 (cond ((and generic (not *too-late-to-watch-p*)) (watch-for-calls symbol generic))
                       ;; Only data leads here, from code that is unlikely to have run.
                       ((and generic (not (named-by-code-p (sighting symbol))))
                        (setf (sighting-uncalled-p (sighting symbol)) t))
                       (t (aspect-hash symbol aspect))))))))

(defun reach-after-call (name)
  "For a function that has run already, so that it is too late to watch the generic functions behind it."
  (search-unvisited)
  (let ((*too-late-to-watch-p* t) (*code-has-run-p* t))
    (reach name :call)
    (search-unvisited)))

(defun reach-object (object)
  "For a function that is about to run, or an object that the compiler is given."
  (unless (shiftf (gethash object (tracer-functions *tracer*)) t)
    (let ((*on-reach* #'reach))
      (hash-of object))))

(defun note-query (&rest query)
  (let ((tracer *tracer*) (*tracer* nil) (*on-reach* nil))
    (setf (gethash query (tracer-queries tracer)) (apply #'answer query))))

(defun asked-p (query)
  (nth-value 1 (gethash query (tracer-queries *tracer*))))

(defun note-first-query (&rest query)
  "For what the compilation itself may go on to change."
  (unless (asked-p query)
    (apply #'note-query query)))

(defun note-package (kind name)
  "NAME may be a nickname. A package that this compilation has made counts as missing."
  (let ((package (let ((*tracer* nil) (*package* (symbol-package 'list))) (find-package name))))
    (if (or (null package) (member package (tracer-packages *tracer*)))
        (note-first-query kind name)
        (setf (gethash (list kind name) (tracer-queries *tracer*)) nil))))

(defun further-aspects (symbol sighting)
  "A symbol that code holds and that has shown up in an expansion is taken for part of a template, whose value and class
count only if some code can look those up."
  (let ((held-p (sighting-constant-p sighting)))
    (flet ((of-class (aspect read-p)
             (if (and read-p (find-class symbol nil)) aspect 0)))
      (logior (if (and held-p (not (sighting-stamp sighting))) +all-aspects+ 0)
              (if (and held-p (flagged-p :values-by-name *tracer*)) +value+ 0)
              (of-class +subclasses+ (flagged-p :subclasses *tracer*))
              (of-class +class+ (or (flagged-p :classes-by-name *tracer*)
                                    (and held-p (flagged-p :classes *tracer*))))))))

(defun reach-the-rest ()
  (loop (search-unvisited)
        (let ((widened (loop for (symbol . sighting) in (entries (tracer-symbols *tracer*))
                             for aspects = (sighting-aspects sighting)
                             for more = (further-aspects symbol sighting)
                             when (logtest more (lognot aspects)) collect (cons symbol more))))
          (unless widened (return))
          (loop for (symbol . more) in widened do (note-aspects symbol more)))))

(defun note-unseen-calls ()
  (let ((missed (remove-traps)))
    (loop for (symbol . sighting) in (entries (tracer-symbols *tracer*))
          when (and (sighting-uncalled-p sighting) (or (flagged-p :methods *tracer*) (member symbol missed)))
            collect symbol into called
          finally (mapc #'note-called called))))

(defun finish-tracing ()
  (let ((*too-late-to-watch-p* t))
    (note-unseen-calls)
    (reach-the-rest))
  (let ((*features* (tracer-features *tracer*))
        (*modules* (tracer-modules *tracer*))
        (words (mapcar #'car (entries (tracer-words *tracer*)))))
    (note-query :features (word-list (append (mapcar #'feature-word (tracer-tested-features *tracer*))
                                             (and (flagged-p :features *tracer*) words))))
    (unless *ignores-machine-p*
      (when (flagged-p :feature-list *tracer*)
        (note-query :feature-order (word-list words)))
      (note-query :redefined (word-list (loop for (symbol) in (entries (tracer-built-ins *tracer*))
                                              when (redefinable-p symbol) collect (symbol-name symbol)))))
    (when (flagged-p :modules *tracer*)
      (note-query :modules (word-list words)))))
