;;;; A hash of the program that the compiler is given for a file. SBCL does not always make the same bytes of the same
;;;; program, so this is how `qlot compile --verify` tells such a difference from a real one.

(in-package #:qlot-loader/tracing)

(defvar *digest* nil "A table of the hashes of the file's forms and expansions, and of the symbols in them.")

(defun digest-form (form)
  (when *digest*
    (let* ((table *digest*) (*tracer* nil) (*ignore-origins* t)
           (*on-reach* (lambda (name how) (when (eq how :mention) (setf (gethash name table) t)))))
      (as-own-code (*on-tracer-failure*)
        (setf (gethash (hash-of form :mention) table) t)))))

(defun digest-top-level-form (original form &rest arguments)
  (digest-form form)
  (apply original form arguments))

(defun leave-out-of-digest (original &rest arguments)
  "What is compiled in memory is no part of the file. CLOS does that whenever one of its caches lacks something."
  (let ((*digest* nil))
    (apply original arguments)))

(defun meaning-hash (symbol)
  "What the compiler takes from SYMBOL other than by expanding a macro."
  (if (or (built-in-symbol-p symbol) (not (symbol-package symbol)))
      0
      (let* ((*ignore-origins* t)
             (facts (loop for (kind fact) on (compiler-knowledge symbol) by #'cddr
                          unless (functionp fact) collect (cons kind fact)))
             (type (ignore-errors (multiple-value-bind (type expanded-p) (sb-ext:typexpand-1 symbol)
                                    (and expanded-p type)))))
        (if (or facts type) (hash-of (list symbol facts type) :mention) 0))))

(defun call-digesting (compile)
  "Calls COMPILE, which compiles one file, and returns the hash of that file's program in hexadecimal."
  (wrap (second (assoc :top-level-form *compiler-hooks*)) 'digest #'digest-top-level-form)
  (wrap (second (assoc :compile-in-memory *compiler-hooks*)) 'digest #'leave-out-of-digest)
  (let ((table (make-hash-table)) (previous-hook *macroexpand-hook*))
    (flet ((expand-digested (function form environment)
             (let ((expansion (funcall previous-hook function form environment))
                   (name (if (consp form) (first form) form)))
               (unless (or (eq expansion form) (and (symbolp name) (built-in-symbol-p name)))
                 (digest-form expansion))
               expansion)))
      (let ((*digest* table) (*macroexpand-hook* #'expand-digested))
        (funcall compile)))
    ;; A sum, since the compiler may expand a form once or twice, and in any order.
    (let ((*tracer* nil))
      (format nil "~X" (loop for (key) in (entries table)
                             sum (if (integerp key) key (meaning-hash key)))))))
