;;;; What is inside functions, and inside the objects that have no standard way to show it.

(in-package #:qlot-loader/sbcl)

(defun underlying-function (function)
  "The compiled code that calling FUNCTION enters, which is FUNCTION itself unless that is a closure or an instance."
  (typecase function
    (sb-kernel:closure (sb-kernel:%closure-fun function))
    (sb-kernel:funcallable-instance (sb-kernel:%funcallable-instance-fun function))
    (t function)))

(defun function-name (function)
  "The name that the debugger would show."
  (sb-kernel:%fun-name function))

(defun function-position (function)
  "Two numbers that say where in its file the compiled FUNCTION stands, or NIL."
  (ignore-errors
   (let ((start (sb-di:debug-fun-start-location (sb-di:fun-debug-fun function))))
     (list (sb-di:code-location-toplevel-form-offset start) (sb-di:code-location-form-number start)))))

(defun debug-source (function)
  (let ((info (and (sb-kernel:simple-fun-p function)
                   (sb-kernel:%code-debug-info (sb-kernel:fun-code-header function)))))
    (and (typep info 'sb-c::debug-info) (sb-c::debug-info-source info))))

(defun code-source (function)
  "Returns the namestring of the file that the compiled FUNCTION came from, if any, and the date that it had."
  (let ((source (debug-source function)))
    (and source (values (sb-c::debug-source-namestring source) (sb-c::debug-source-created source)))))

(defun compiled-in-memory-p (function)
  "Whether the compiled FUNCTION is from EVAL or COMPILE, and not from a compiled file."
  (typep (debug-source function) 'sb-c::core-debug-source))

(defun loader-code-p (function)
  "Whether FUNCTION's code is from one of the loader's parts, which are marked as they are compiled."
  (let ((source (debug-source (underlying-function function))))
    (and source (getf (sb-c::debug-source-plist source) :qlot-loader))))

(defun code-size (function)
  "The bytes of machine code of the compiled FUNCTION, and of those compiled along with it."
  (sb-kernel:%code-text-size (sb-kernel:fun-code-header function)))

(defun first-constant (code)
  "Older versions begin with four slots about each function."
  (let ((start sb-vm:code-constants-offset) (first (sb-kernel:%code-entry-point code 0)))
    (if (and (< (+ start 3) (sb-kernel:code-header-words code))
             (eq (sb-kernel:code-header-ref code start) (sb-kernel:%simple-fun-name first))
             (eq (sb-kernel:code-header-ref code (1+ start)) (sb-kernel:%simple-fun-arglist first)))
        (+ start (* 4 (sb-kernel:code-n-entries code)))
        start)))

(defun code-constants (function)
  "The objects that the compiled FUNCTION refers to, without the functions that it calls by name."
  (loop with code = (sb-kernel:fun-code-header function)
        for index from (first-constant code) below (sb-kernel:code-header-words code)
        for constant = (sb-kernel:code-header-ref code index)
        ;; FIND-PACKAGE of a constant keeps its last answer beside the name.
        if (typep constant '(cons string simple-vector)) collect (car constant)
        else if (and constant (not (sb-kernel:fdefn-p constant))) collect constant))

(defun map-cross-references (function code)
  "Calls FUNCTION with the kind and the name of each. Returns NIL if some function in CODE has none."
  (let ((complete-p t))
    (dotimes (index (sb-kernel:code-n-entries code) complete-p)
      (let ((references (sb-kernel:%simple-fun-xrefs (sb-kernel:%code-entry-point code index))))
        (if references
            (sb-c:map-packed-xref-data (lambda (kind name form) (declare (ignore form)) (funcall function kind name))
                                       references)
            (setf complete-p nil))))))

(defparameter *cross-references-own-names-p* (and (find :sb-xref-for-internals sb-impl:+internal-features+) t)
  "An SBCL that was built with no options leaves the Lisp's own functions and variables out of them.")
(defvar *linked-own-callees* (make-hash-table :test 'eq :weakness :key :synchronized t)
  "In such a build, the Lisp's own functions that each piece of code was linked to under WATCH-C-CALLS.")

(defun cross-referenced-callees (code)
  "The list of places leaves out some of the Lisp's own functions."
  (let ((names (append (and (not *cross-references-own-names-p*) '(fboundp make-instance)) ; They leave no call.
                       (gethash code *linked-own-callees*))))
    (map-cross-references (lambda (kind name) (when (eq kind :calls) (push name names))) code)
    names))

(defun code-callees (function)
  "The names of the global functions that the compiled FUNCTION calls or refers to."
  (let* ((code (sb-kernel:fun-code-header function))
         (name-at (internal #:sb-vm #:linkage-addr->name))
         (callees (append (loop for index from sb-vm:code-constants-offset below (sb-kernel:code-header-words code)
                                for constant = (sb-kernel:code-header-ref code index)
                                when (sb-kernel:fdefn-p constant) collect constant)
                          ;; Newer versions call through one table, and list the places in it that code uses.
                          (and name-at (fboundp name-at)
                               (append (mapcar (lambda (index) (funcall name-at index :index))
                                               (sb-c::unpack-code-fixup-locs (sb-vm::%code-fixups code)))
                                       (cross-referenced-callees code))))))
    (mapcar (lambda (callee) (if (sb-kernel:fdefn-p callee) (sb-kernel:fdefn-name callee) callee)) callees)))

(defun code-variables (function)
  "Returns the global variables that the compiled FUNCTION uses, whether it can use no other that it names, and
whether it looks one up by its symbol."
  (let ((variables '()) (by-name-p (not *cross-references-own-names-p*)))
    (flet ((note (kind name)
             (cond ((member kind '(:references :binds :sets)) (pushnew name variables))
                   ((member name '(boundp symbol-value set progv)) (setf by-name-p t)))))
      (let ((complete-p (map-cross-references #'note (sb-kernel:fun-code-header function))))
        (values variables (and complete-p (not by-name-p)) by-name-p)))))

(defun method-code (method)
  "The function that holds METHOD's body. NIL for an accessor."
  (and (not (typep method 'sb-mop:standard-accessor-method))
       (or (sb-pcl::safe-method-fast-function method) (sb-mop:method-function method))))

(defun value-cell-p (object)
  (= (sb-kernel:widetag-of object) sb-vm:value-cell-widetag))

(defun object-slots (object)
  "The slots of any instance or of a closed-over variable, each as (NAME . VALUE) or, if unbound, NAME."
  (cond ((value-cell-p object) (list (cons nil (sb-kernel:value-cell-ref object))))
        ((typep object 'structure-object)
         (loop for slot in (sb-kernel:dd-slots (sb-kernel:find-defstruct-description (type-of object)))
               for name = (sb-kernel:dsd-name slot)
               collect (cons name (if (eq (sb-kernel:dsd-raw-type slot) t)
                                      (sb-kernel:%instance-ref object (sb-kernel:dsd-index slot))
                                      (slot-value object name)))))
        ((typep object 'condition)
         (loop for slot in (sb-mop:class-slots (class-of object))
               for name = (sb-mop:slot-definition-name slot)
               collect (if (slot-boundp object name) (cons name (slot-value object name)) name)))
        ((typep object 'standard-object)
         ;; SLOT-VALUE could run a library's methods.
         (loop with values = (if (functionp object)
                                 (sb-pcl::fsc-instance-slots object)
                                 (sb-pcl::std-instance-slots object))
               for slot in (sb-mop:class-slots (class-of object))
               for name = (sb-mop:slot-definition-name slot)
               for place = (sb-mop:slot-definition-location slot)
               for value = (cond ((consp place) (cdr place))
                                 ((and place (< place (length values))) (svref values place)))
               collect (if (sb-int:unbound-marker-p value) name (cons name value))))))

(defun shared-slot-values (class)
  "The values of the slots that CLASS itself defines with :ALLOCATION :CLASS, for those that have one."
  (remove-if #'sb-int:unbound-marker-p
             (typecase class
               (sb-pcl::std-class (mapcar #'cdr (sb-pcl::class-slot-cells class)))
               (sb-pcl::condition-class
                (let ((classoid (sb-kernel:find-classoid (class-name class) nil)))
                  (mapcar (lambda (slot) (car (sb-kernel::condition-slot-cell slot)))
                          (and classoid (sb-kernel::condition-classoid-class-slots classoid))))))))

(defun condition-reporter (class)
  "The function of a :REPORT option, if CLASS is a condition's and has one."
  (let ((classoid (and (typep class 'sb-pcl::condition-class) (sb-kernel:find-classoid (class-name class) nil))))
    (and classoid (sb-kernel::condition-classoid-report classoid))))

(defun default-constructor (structure)
  "The name of the function that #S calls to make one like STRUCTURE, or NIL."
  (sb-kernel:dd-default-constructor (sb-kernel:find-defstruct-description (type-of structure))))

(defun replace-slot (object index value)
  "Sets the slot that OBJECT-SLOTS lists at INDEX."
  (if (value-cell-p object)
      (sb-sys:%primitive sb-kernel:value-cell-set object value)
      (let ((slot (nth index (object-slots object))))
        (setf (slot-value object (if (consp slot) (car slot) slot)) value))))

(defun internal-object-summary (object)
  "What one of SBCL's own objects stands for, as plain data or a class. NIL for a cache, a lock or the like."
  (typecase object
    (sb-kernel:ctype (sb-kernel:type-specifier object))
    (sb-kernel::classoid-cell (find-class (sb-kernel::classoid-cell-name object) nil))
    (sb-kernel:defstruct-description (find-class (sb-kernel:dd-name object) nil))
    (sb-kernel::defstruct-slot-description (list (sb-kernel:dsd-name object) (sb-kernel:dsd-index object)
                                                (sb-kernel:dsd-type object)))
    (sb-c::fun-info (list* (sb-c::fun-info-attributes object) (sb-c::fun-info-derive-type object)
                           (sb-c::fun-info-optimizer object) (length (sb-c::fun-info-templates object))
                           (mapcar #'sb-c::transform-function (sb-c::fun-info-transforms object))))
    (sb-alien-internals:alien-type (sb-alien-internals:unparse-alien-type object))
    (sb-pcl::ctor (let ((class (sb-pcl::ctor-class-or-name object)))
                    (if (symbolp class) (find-class class nil) class)))
    (sb-pcl::standard-method-combination
     (let ((name (sb-pcl::method-combination-type-name object)))
       (list name (sb-pcl::method-combination-options object)
             (values (gethash name sb-pcl::*long-method-combination-functions*)))))
    (sb-pretty::pprint-dispatch-table
     (append (coerce (sb-pretty::pp-dispatch-entries object) 'list)
             ;; Newer versions have a function here until the standard entries are changed.
             (let ((table (sb-pretty::pp-dispatch-cons-entries object)))
               (and (hash-table-p table) (loop for entry being the hash-values of table collect entry)))))
    (sb-pretty::pprint-dispatch-entry
     (list (sb-pretty::pprint-dispatch-entry-type object) (sb-pretty::pprint-dispatch-entry-priority object)
           (sb-pretty::pprint-dispatch-entry-fun object)))
    (sb-impl::comma (list (sb-int:comma-expr object)))
    (readtable (cons (readtable-case object) (nonstandard-syntax object)))
    (t (let ((name (type-of object)))
         (and (member name '(#:wrapper #:layout) :test (lambda (name other) (and (symbolp name) (string= name other))))
              (find-class (sb-kernel:classoid-name (slot-value object 'sb-kernel:classoid)) nil))))))

(defun string-of-stream (object)
  "The whole string if OBJECT is a stream that reads one, and otherwise NIL."
  (and (typep object 'sb-impl::string-input-stream)
       (sb-impl::string-input-stream-string object)))

(defun unquoted-form (object)
  "Returns the form after the comma if OBJECT is one inside a backquote, and whether it is."
  (if (sb-int:comma-p object) (values (sb-int:comma-expr object) t) (values nil nil)))

(defun map-raw-words (function array)
  "Calls FUNCTION with each half of each word of ARRAY, which holds numbers. That is far quicker than its elements."
  (sb-kernel:with-array-data ((vector array) (start) (end))
    (declare (ignore start end))
    (let* ((bits (sb-vm:saetp-n-bits (find (array-element-type vector) sb-vm:*specialized-array-element-type-properties*
                                           :key #'sb-vm:saetp-specifier :test #'equal))))
      (dotimes (index (ceiling (* bits (length vector)) sb-vm:n-word-bits))
        (let ((word (sb-kernel:%vector-raw-bits vector index)))
          (funcall function (ldb (byte 32 0) word))
          (funcall function (ash word -32)))))))

(defun symbol-cells (package status)
  "A simple vector with PACKAGE's :INTERNAL or :EXTERNAL symbols among its elements. It is far quicker than a loop."
  (funcall (or (internal #:sb-impl #:symtbl-cells) (internal #:sb-impl #:package-hashtable-cells))
           (if (eq status :internal)
               (sb-kernel:package-internal-symbols package)
               (sb-kernel:package-external-symbols package))))

(defun trap-next-call (generic-function action)
  "Has ACTION called before each call of GENERIC-FUNCTION, until it returns true. Returns a function that removes the
trap, and that returns NIL if the trap was gone already."
  (let ((dispatch (underlying-function generic-function)) (trap nil))
    (flet ((remove-trap ()
             (when (eq (underlying-function generic-function) trap)
               (sb-mop:set-funcallable-instance-function generic-function dispatch)
               t)))
      (setf trap (lambda (&rest arguments)
                   (when (funcall action) (remove-trap))
                   (apply dispatch arguments)))
      (sb-mop:set-funcallable-instance-function generic-function trap)
      #'remove-trap)))
