;;;; Seeing code call C. Compiled code does not say which C functions it calls, so they are noted as it is linked.

(in-package #:qlot-loader/sbcl)

(defparameter *pure-c-functions*
  '("malloc" "calloc" "realloc" "free" "memcpy" "memmove" "memset" "memcmp" "memchr" "strerror"
    "strcat" "strchr" "strcmp" "strcpy" "strdup" "strlen" "strncat" "strncmp" "strncpy" "strnlen" "strrchr" "strstr"
    "os_get_errno" "os_set_errno" "get_errno" "set_errno"
    "acos" "acosh" "asin" "asinh" "atan" "atan2" "atanh" "cos" "cosh" "exp" "fmod" "hypot" "log" "log10" "log1p"
    "log2" "pow" "sin" "sinh" "sqrt" "tan" "tanh")
  "They tell nothing of the machine. The compiler itself brings most of them into code, some with an f at the end.")

(defvar *c-names* (make-hash-table :test 'eq :weakness :key :synchronized t) "For each piece of code, those it uses.")
(defvar *watched-functions* (make-hash-table :test 'eq :weakness :key :synchronized t))
(defvar *c-methods* (make-hash-table :test 'equal) "For each generic function's name, a list of (METHOD . C-NAMES).")
(defvar *unwatched-code* '() "That which has been loaded with C names, and is no function's that could be wrapped.")
(defvar *linking* nil "While code is being linked, a list whose rest has its C names.")
(defvar *linking-own* '() "The Lisp's own functions that the same code calls.")
(defvar *on-c-call* '() "Functions that get the C names that some code is about to use.")

(defun note-c-call (names)
  (dolist (function *on-c-call*)
    (funcall function names)))

(defun pure-c-name-p (name)
  (or (member name *pure-c-functions* :test #'string=)
      (member (string-right-trim "f" name) *pure-c-functions* :test #'string=)))

(defun note-link (original name variable-p)
  ;; All code refers to some of the runtime's variables.
  (when (and *linking* (not (pure-c-name-p name))
             (not (and variable-p (< (funcall original name t)
                                     (sb-alien:extern-alien "alien_linkage_table_n_prelinked" sb-alien:int)))))
    (pushnew name (rest *linking*) :test #'string=))
  (funcall original name variable-p))

(defun note-own-link (permanent-p name)
  (let ((answer (funcall permanent-p name)))
    (when (and answer *linking*) (pushnew name *linking-own* :test #'equal))
    answer))

(defun linking-hook (position in-memory-p)
  "The code is the argument at POSITION. What is compiled in memory is mostly run at once."
  (lambda (original &rest arguments)
    (let ((*linking* (list nil)) (*linking-own* '()) (code (nth position arguments)))
      (multiple-value-prog1 (apply original arguments)
        (when *linking-own*
          (setf (gethash code *linked-own-callees*) *linking-own*))
        (when (rest *linking*)
          (setf (gethash code *c-names*) (rest *linking*))
          (if in-memory-p (note-c-call (rest *linking*)) (push code *unwatched-code*)))))))

(defun take-for-watching (function)
  "Returns the C names of FUNCTION, if it has any, for a caller that will have each call of it noted."
  (let* ((inner (underlying-function function))
         (code (and (sb-kernel:simple-fun-p inner) (sb-kernel:fun-code-header inner)))
         (names (gethash code *c-names*)))
    (when names
      (setf (gethash inner *watched-functions*) t
            *unwatched-code* (remove code *unwatched-code*)))
    names))

(defun watch-definition (original name function &rest more)
  (multiple-value-prog1 (apply original name function more)
    (let ((names (take-for-watching function)))
      (when names
        (wrap name 'c-calls (lambda (original &rest arguments)
                              (note-c-call names)
                              (apply original arguments)))))))

(defun watch-generic-function (name)
  (wrap name 'c-calls (lambda (original &rest arguments)
                        (loop for (method . names) in (gethash name *c-methods*)
                              when (every (lambda (specializer argument)
                                            (or (not (typep specializer 'class)) (typep argument specializer)))
                                          (sb-mop:method-specializers method) arguments)
                                do (note-c-call names))
                        (apply original arguments))))

(defun watch-method (original class name &rest more)
  (let* ((method (apply original class name more))
         (names (and (typep method 'standard-method) (take-for-watching (method-code method)))))
    (when names
      (push (cons method names) (gethash name *c-methods*))
      (watch-generic-function name))
    method))

(defun watch-c-calls (function)
  "From now on, FUNCTION gets the C names of each newly defined function or method that is about to use some.
It gets (\"?\") where interpreted code calls C. UNWATCHED-C-NAMES is for all other code."
  (pushnew function *on-c-call*)
  (wrap 'sb-impl::ensure-alien-linkage-index 'c-calls #'note-link)
  (unless *cross-references-own-names-p*
    (wrap (internal #:sb-int #:permanent-fname-p) 'c-calls #'note-own-link))
  (wrap 'sb-c::apply-fasl-fixups 'c-calls (linking-hook 4 nil))
  (wrap 'sb-c::apply-core-fixups 'c-calls (linking-hook 3 t))
  (wrap 'sb-impl::%defun 'c-calls #'watch-definition)
  (wrap 'sb-pcl::load-defmethod 'c-calls #'watch-method)
  (wrap 'sb-alien:alien-funcall 'c-calls (lambda (original function &rest arguments)
                                           (note-c-call (list (or (c-name-of function) "?")))
                                           (apply original function arguments))))

(defun c-name-of (alien)
  (and (typep alien 'sb-alien-internals:alien-value) (sb-sys:sap-foreign-symbol (sb-alien:alien-sap alien))))

(defun stop-watching-c-calls ()
  "Undoes WATCH-C-CALLS."
  (setf *on-c-call* '() *unwatched-code* '())
  (clrhash *c-methods*)
  (unwrap-all 'c-calls))

(defun unwatched-c-names (function)
  "Those that the compiled FUNCTION can use without WATCH-C-CALLS telling, as in a closure."
  (and (sb-kernel:simple-fun-p function) (not (gethash function *watched-functions*))
       (gethash (sb-kernel:fun-code-header function) *c-names*)))

(defun take-unwatched-c-names ()
  "The same for all code that has been loaded since the last call."
  (loop for code in (shiftf *unwatched-code* '()) append (gethash code *c-names*)))

(defun callback-address-p (address)
  "Newer versions have a space of their own for callbacks, on some systems."
  (or (<= sb-vm:static-space-start address (sb-sys:sap-int sb-vm:*static-space-free-pointer*))
      (let ((bounds (mapcar (lambda (name) (find-symbol name '#:sb-vm))
                            '("STATIC-CODE-SPACE-START" "STATIC-CODE-SPACE-END"))))
        (and (every (lambda (bound) (and bound (boundp bound))) bounds)
             (<= (symbol-value (first bounds)) address (symbol-value (second bounds)))))))

(defun foreign-pointer-p (object)
  "Whether OBJECT leads to memory outside the Lisp. Null, other marks and callbacks do not."
  (typecase object
    (sb-sys:system-area-pointer (let ((address (sb-sys:sap-int object)))
                                  (and (< 65536 address (ash 1 (1- sb-vm:n-word-bits)))
                                       (not (callback-address-p address)))))
    (sb-alien-internals:alien-value (foreign-pointer-p (sb-alien:alien-sap object)))))

(defun collecting-garbage-p ()
  "Newer versions look at the clock around each collection."
  sb-kernel:*gc-inhibit*)
