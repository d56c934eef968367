;;;; The hash of any object, by its content. Two Lisps that have loaded the same files agree on it.

(in-package #:qlot-loader/inputs)

(deftype hash () '(unsigned-byte 60))

(declaim (ftype (function (hash fixnum) (values hash &optional)) mix)
         (ftype (function (t fixnum symbol) (values hash &optional)) hash-part))

(defun mix (hash number)
  "A hash of both."
  (let ((product (ldb (byte 60 0) (* (logxor hash (ldb (byte 60 0) number)) #x9E3779B97F4A7C1))))
    (logxor product (ash product -29) 1)))

(defun hash-octets (octets)
  "The hash of a vector of numbers, such as a file's content."
  (let ((hash (array-total-size octets)))
    (spend (floor hash 32))
    (map-raw-words (lambda (word) (setf hash (mix hash word))) octets)
    hash))

(defvar *on-reach* nil
  "If set, it is called with each name that an object leads to, and with how: in :DATA, as a :CONSTANT of code, as one
that may be used as a :VARIABLE, by a :CALL, as a :CLASS, or by a mere :MENTION.
It also gets the strings of code, random states, and as :OPAQUE what a hash cannot show all of.
With :FEATURES it gets each function that holds the symbol *FEATURES*.")
(defvar *ignore-origins* nil
  "If true, neither the compiled file that a function is from counts, nor the name given to an uninterned symbol.")
(defvar *visited* nil "For each object that was entered, how many were before it.")
(defvar *deferred* '() "Objects that lie too deep for the stack.")
(defvar *conses-entered* 0 "Few lists are circular, so conses are noted only once there have been many.")
(declaim (fixnum *conses-entered*))

(defvar *file-ids* (make-hash-table :test 'equal)
  "For each source file's namestring, the id of what was loaded for it.")
(defvar *function-hashes* (make-hash-table :test 'eq :weakness :key) "What never changes about a compiled function.")
(defvar *package-facts* (make-hash-table :test 'eq) "For each package, (NAME HASH . BUILT-IN-P).")

(defun note-file-id (source id)
  "Says that the code that comes from the file SOURCE is that of the compiled file with this ID."
  (setf (gethash (namestring source) *file-ids*) id))

(defun forget-hashes ()
  "Frees what only makes hashing faster."
  (clrhash *function-hashes*)
  (clrhash *package-facts*)
  (setf *roots* nil))

(defun named-like-built-in-p (package)
  (let ((name (package-name package)))
    (or (member name '("COMMON-LISP" "KEYWORD" "QUICKLISP-CLIENT" "QL-DIST" "QL-SETUP" "QLOT-LOADER") :test #'string=)
        (some (lambda (start) (uiop:string-prefix-p start name)) '("UIOP/" "QLOT-LOADER/"))
        (and (uiop:string-prefix-p "ASDF/" name) (string/= name "ASDF/USER"))
        (and (uiop:string-prefix-p "SB-" name) (sb-ext:package-locked-p package)))))

(defun package-facts (package)
  (let ((facts (gethash package *package-facts*)) (name (package-name package)))
    (if (and facts (eq (car facts) name))
        facts
        (setf (gethash package *package-facts*) (list* name (sxhash name) (named-like-built-in-p package))))))

(defun built-in-package-p (package)
  "Whether PACKAGE is the Lisp's, ASDF's or the loader's."
  (cddr (package-facts package)))

(defun built-in-symbol-p (symbol)
  "Whether SYMBOL belongs to the Lisp, to ASDF or to the loader. The cache's keys cover what those mean."
  (let ((package (symbol-package symbol)))
    (and package (or (eq package (load-time-value (symbol-package 'list))) (built-in-package-p package)))))

(defun without-counters (name)
  "GENSYM's numbers say only how many names were made before, and have three digits by the time that ASDF is loaded."
  (loop with start = 0
        for digit = (position-if #'digit-char-p name :start start)
        while digit
        do (setf start (or (position-if-not #'digit-char-p name :start digit) (length name)))
           (when (> (- start digit) 2)
             (setf name (concatenate 'string (subseq name 0 digit) (subseq name start)) start digit))
        finally (return name)))

(defun hash-symbol (symbol how)
  (let ((package (symbol-package symbol)))
    (cond ((null package)
           (if (and (eq how :data) (not *ignore-origins*)) (mix 1 (sxhash (without-counters (symbol-name symbol)))) 1))
          (t (when *on-reach* (funcall *on-reach* symbol how))
             (mix (mix 2 (sxhash symbol)) (cadr (package-facts package)))))))

(defun visit-number (object)
  "NIL the first time."
  (let ((table (or *visited* (setf *visited* (make-hash-table :test 'eq)))))
    (or (gethash object table)
        (progn (check-room (setf (gethash object table) (hash-table-count table))) nil))))

(defun hash-list (list depth how)
  (let ((hash 3))
    (loop (cond ((atom list) (return (if list (mix (mix hash 15) (hash-part list depth how)) hash)))
                ((and (> (incf *conses-entered*) 20000) (visit-number list)) (return (mix hash (visit-number list))))
                (t (setf hash (mix hash (hash-part (pop list) (1+ depth) how))))))))

(defun built-in-code-p (function)
  (let ((file (code-source function)) (name (function-name function)))
    (or (and file (uiop:string-prefix-p "SYS:" file))
        (and (symbolp name) (built-in-symbol-p name))
        (loader-code-p function)
        (and file (search "/asdf/asdf" file))
        (and file (search "/uiop" file) (library-path-p (portable-path file))))))

(defun hash-name (name)
  "An anonymous function's may end in a path, and a method's may hold any object, even its own generic function.
An uninterned one would lead back to the function."
  (labels ((plain (part depth)
             (typecase part
               (symbol (and (symbol-package part) part))
               ((or number character) part)
               (cons (and (< depth 30) (cons (plain (car part) (+ depth 5)) (plain (cdr part) (1+ depth))))))))
    (let ((*on-reach* nil))
      (hash-part (plain name 0) 0 :mention))))

(defvar *in-expression-p* nil "True within the source of a function that was compiled in memory.")

(defun hash-expression (function)
  "It may hold FUNCTION itself, and is hashed apart from whatever led to that."
  (let ((*in-expression-p* t))
    (hash-part (function-lambda-expression function) 0 :mention)))

(defun compiled-in-passing-p (function file)
  "What is compiled in memory goes by the name of any source that is being loaded, such as the user's script."
  (and (compiled-in-memory-p function) (not (library-path-p (portable-path file))) (function-lambda-expression function)))

(defun code-facts (function)
  "Returns (HASH FILE-HASH . CONSTANTS). FILE-HASH is NIL for the Lisp's own code."
  (or (gethash function *function-hashes*)
      (setf (gethash function *function-hashes*)
            (multiple-value-bind (file date) (code-source function)
              (let ((name (function-name function)) (*on-reach* nil) (*visited* nil) (*conses-entered* 0))
                (if (built-in-code-p function)
                    (list (hash-name name) nil)
                    (list* (mix (hash-name name)
                                (hash-part (and (consp name) (member (first name) '(lambda flet labels))
                                                (function-position function))
                                           0 :mention))
                           (let ((id (and file (gethash file *file-ids*))))
                             (cond (id (sxhash id))
                                   ((or (null file) (compiled-in-passing-p function file))
                                    (mix (hash-expression function) (code-size function)))
                                   (t (let ((path (portable-path file)))
                                        (mix (mix (mix 4 (sxhash path)) (if (library-path-p path) 0 (or date 0)))
                                             (code-size function))))))
                           (code-constants function))))))))

(defun reach-from-code (function constants)
  "Returns how the symbols among FUNCTION's CONSTANTS are reached."
  (funcall *on-reach* function :opaque)
  (when (member '*features* constants)
    (funcall *on-reach* function :features))
  (dolist (name (code-callees function))
    (funcall *on-reach* name :call))
  (multiple-value-bind (variables exact-p by-name-p) (code-variables function)
    (when by-name-p (funcall *on-reach* 'symbol-value :call))
    (dolist (name variables)
      (funcall *on-reach* name :variable))
    (if exact-p :constant :variable)))

(defun hash-code (function depth)
  (destructuring-bind (hash file-hash . constants) (code-facts function)
    (mix (mix hash (if (or *ignore-origins* (null file-hash)) 0 file-hash))
         (hash-list constants depth (if (and file-hash *on-reach*) (reach-from-code function constants) :constant)))))

(defun method-summary (method)
  (list (method-qualifiers method)
        (mapcar (lambda (specializer)
                  (if (typep specializer 'sb-mop:eql-specializer)
                      (list (sb-mop:eql-specializer-object specializer))
                      specializer))
                (sb-mop:method-specializers method))
        (method-code method)))

(defun methods-for-object (object &rest names)
  "The code of the methods that the Lisp's generic functions with these NAMES have for just OBJECT."
  (loop for name in names
        append (loop for method in (sb-mop:generic-function-methods (fdefinition name))
                     for specializer = (first (sb-mop:method-specializers method))
                     when (and (typep specializer 'sb-mop:eql-specializer)
                               (eq (sb-mop:eql-specializer-object specializer) object))
                       collect (method-code method))))

(defun own-slots (object)
  "Without those that the Lisp's own classes bring."
  (remove-if (lambda (slot)
               (let ((name (if (consp slot) (car slot) slot)))
                 (and name (not (eq (symbol-package name) (symbol-package 'list))) (built-in-symbol-p name))))
             (object-slots object)))

(defun built-in-instance-p (object)
  "Whether OBJECT's class belongs to the Lisp, to ASDF or to the loader."
  (let ((name (class-name (class-of object))))
    (and name (symbolp name) (built-in-symbol-p name))))

(defun hash-slots (object depth)
  (let ((hash (hash-part (class-of object) depth :class)))
    (dolist (slot (own-slots object) hash)
      (setf hash (mix hash (if (consp slot) (hash-part (cdr slot) depth :data) 0))))))

(defun without-setf (name)
  "The symbol if NAME is (SETF SYMBOL), and otherwise NAME."
  (if (typep name '(cons (eql setf) (cons symbol))) (second name) name))

(defun built-in-name-p (name)
  "NAME is a function's."
  (let ((symbol (without-setf name)))
    (and (symbolp symbol) (built-in-symbol-p symbol))))

(defun hash-generic-function (function depth)
  (let ((name (sb-mop:generic-function-name function)))
    (if (and name (built-in-name-p name))
        (hash-name name)
        (mix (mix (hash-name name) (if (built-in-instance-p function) 0 (hash-slots function depth)))
             (hash-list (list* (internal-object-summary (sb-mop:generic-function-method-combination function))
                               (methods-for-object function 'no-applicable-method 'no-next-method)
                               (mapcar #'method-summary (sb-mop:generic-function-methods function)))
                        depth :constant)))))

(defun hash-function (function depth)
  (let ((inner (underlying-function function)))
    (cond (*in-expression-p* (hash-name (function-name function)))
          ((typep function 'generic-function) (hash-generic-function function depth))
          ((eq inner function) (hash-code function depth))
          ((typep function 'standard-object) (mix (hash-slots function depth) (hash-part inner depth :data)))
          ((closed-over-values function)
           (mix (hash-code inner depth) (hash-list (closed-over-values function) depth :data)))
          (t (hash-part (or (internal-object-summary function) (function-lambda-expression function)) depth :class)))))

(defun lasting-p (object)
  "Whether OBJECT can be had again by its value or by a name."
  (typecase object
    ((or number character string package class) t)
    (symbol (symbol-package object))
    (function (let ((name (function-name object)))
                (and name (symbolp name) (fboundp name) (eq (unwrapped-function name) (without-own-wrappers object)))))))

(defun hash-table-content (table depth how)
  (let ((hash (mix 5 (hash-part (hash-table-test table) depth :call))) (weakness (sb-ext:hash-table-weakness table)))
    (maphash (lambda (key value)
               ;; What else a weak table holds is up to the garbage collector.
               (when (or (not weakness) (lasting-p key)
                         (and (member weakness '(:value :key-or-value)) (lasting-p value)))
                 (setf hash (mix (mix hash (hash-part key depth :variable)) (hash-part value depth how)))))
             table)
    hash))

(defun own-elements (array)
  "Without those that lie before or after them in its storage."
  (cond ((typep array 'simple-array) array)
        (t (spend (floor (array-total-size array) 32))
           (copy-seq (make-array (array-total-size array) :element-type (array-element-type array)
                                                          :displaced-to array)))))

(defun hash-array (array depth how)
  (let ((hash (hash-list (cons (and (vectorp array) (length array)) (array-dimensions array)) depth how)))
    (if (eq (array-element-type array) t)
        (dotimes (index (array-total-size array) hash)
          (setf hash (mix hash (hash-part (row-major-aref array index) depth how))))
        (mix (mix hash (sxhash (array-element-type array))) (hash-octets (own-elements array))))))

(defun hash-pathname (pathname)
  "One with a type and no name has no namestring."
  (let ((name (ignore-errors (namestring pathname))))
    (mix (mix 8 (sxhash (portable-path (or name (ignore-errors (directory-namestring pathname)) ""))))
         (if name 0 (sxhash (pathname-type pathname))))))

(defun uninterned-content (symbol)
  "What an uninterned symbol holds, if anything. No record can name it, so that is part of whatever holds the symbol.
A property that is another such symbol only tells two expansions apart, as in Anaphora."
  (append (and (boundp symbol) (list (symbol-value symbol)))
          (and (fboundp symbol) (list (symbol-function symbol)))
          (loop for (indicator value) on (symbol-plist symbol) by #'cddr
                unless (and (symbolp value) (null (symbol-package value))) collect indicator and collect value)))

(defun class-outline (class)
  "What the compiler goes by."
  (list (class-of class)
        (sb-mop:class-direct-superclasses class)
        (mapcar (lambda (slot) (list (sb-mop:slot-definition-name slot) (sb-mop:slot-definition-type slot)))
                (sb-mop:class-direct-slots class))))

(defun instance-p (object)
  (typep object '(or structure-object standard-object condition)))

(defun hash-instance (object depth)
  (cond ((typep object 'class) (hash-list (class-outline object) depth :class))
        ((not (built-in-instance-p object)) (hash-slots object depth))
        ((streamp object) 13)
        (t (mix (hash-name (class-name (class-of object)))
                (hash-part (typecase object
                             (asdf:component (asdf:component-find-path object))
                             (condition (object-slots object))
                             (t (internal-object-summary object)))
                           depth :mention)))))

(defun hash-container (object depth how)
  (spend 4)
  (when (and *on-reach* (or (streamp object) (foreign-pointer-p object)))
    (funcall *on-reach* object :opaque))
  (typecase object
    (function (hash-function object depth))
    (symbol (mix (hash-symbol object how) (hash-list (uninterned-content object) depth :data)))
    (sb-ext:weak-pointer (hash-part (sb-ext:weak-pointer-value object) depth :data))
    ;; Most are seeded anew at each load.
    (random-state (when *on-reach* (funcall *on-reach* object :data)) 16)
    (hash-table (hash-table-content object depth how))
    (readtable (if (eq object *readtable*) 14 (hash-part (internal-object-summary object) depth :mention)))
    (array (hash-array object depth how))
    (t (if (instance-p object) (hash-instance object depth) (hash-list (object-slots object) depth :data)))))

(defun hash-compound (object depth how)
  (cond ((> depth 500) (push object *deferred*) 10)
        ((consp object) (hash-list object depth how))
        ((and (typep object 'class) (class-name object))
         ;; A library's metaclass may keep options in the class.
         (let ((plain-p (and (member how '(:constant :variable :mention)) (built-in-instance-p object))))
           (mix 11 (hash-part (class-name object) depth (if plain-p :mention :class)))))
        (t (let ((number (visit-number object)))
             (if number (mix 12 number) (hash-container object (1+ depth) how))))))

(defun hash-other (object depth how)
  (declare (notinline stringp numberp pathnamep packagep))
  (cond ((stringp object)
         (when (and *on-reach* (member how '(:constant :variable :data)))
           (funcall *on-reach* object (if (eq how :data) :opaque how)))
         (spend (floor (length object) 32))
         (mix 7 (sxhash (portable-text object))))
        ((or (numberp object) (characterp object)) (mix 6 (sxhash object)))
        ((pathnamep object) (hash-pathname object))
        ((packagep object) (mix 9 (sxhash (package-name object))))
        ((functionp object) (hash-compound (without-own-wrappers object) depth how))
        (t (hash-compound object depth how))))

(defun hash-part (object depth how)
  (spend)
  (typecase object
    (symbol (if (or (symbol-package object) (not (uninterned-content object)))
                (hash-symbol object how)
                (hash-compound object depth how)))
    (fixnum (mix (mix 6 object) (ash object -30)))
    (cons (hash-compound object depth how))
    (t (hash-other object depth how))))

(defun hash-of (object &optional (how :data))
  "HOW is what *ON-REACH* is told of the symbols that OBJECT holds directly."
  (let* ((*visited* nil) (*deferred* '()) (*conses-entered* 0)
         (hash (hash-part object 0 how)))
    (loop while *deferred* do (setf hash (mix hash (hash-part (pop *deferred*) 0 :data))))
    hash))
