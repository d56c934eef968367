;;;; A hash of the program that the compiler is given for a file. SBCL does not always make the same bytes of the same
;;;; program, and this tells such a difference from a real one.

(in-package #:qlot-loader/inputs)

(defconstant +digest-steps+ 20000000 "For one file.")

(defvar *digest* nil "A list of a table, of the hashes of the file's forms and of their symbols. A failure empties it.")
(defvar *digest-steps-left* 0)

(defun add-to-digest (function)
  "Calls FUNCTION with the table. The compilation goes on whatever happens."
  (when (and (first *digest*) (not (own-code-running-p)))
    (call-contained (lambda ()
                      (let ((*ignore-origins* t))
                        (decf *digest-steps-left*
                              (nth-value 1 (call-with-steps *digest-steps-left*
                                                            (lambda () (funcall function (first *digest*))))))))
                    (lambda (condition)
                      (declare (ignore condition))
                      (setf (first *digest*) nil)))))

(defun digest-form (form)
  (add-to-digest (lambda (table)
                   (let ((*on-reach* (lambda (name how) (when (eq how :mention) (setf (gethash name table) t)))))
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
      (let ((facts (loop for (kind fact) on (compiler-knowledge symbol) by #'cddr
                         unless (functionp fact) collect (cons kind fact)))
            (type (ignore-errors (multiple-value-bind (type expanded-p) (sb-ext:typexpand-1 symbol)
                                   (and expanded-p type)))))
        (if (or facts type) (hash-of (list symbol facts type) :mention) 0))))

(defun stop-digesting ()
  "Takes out the hooks of CALL-DIGESTING."
  (unwrap-all 'digest))

(defun call-digesting (compile)
  "Calls COMPILE, which compiles one file. Returns the hash of that file's program in hexadecimal, or NIL."
  (wrap (second (assoc :top-level-form *compiler-hooks*)) 'digest #'digest-top-level-form)
  (wrap (second (assoc :compile-in-memory *compiler-hooks*)) 'digest #'leave-out-of-digest)
  (let ((*digest* (list (make-hash-table))) (*digest-steps-left* +digest-steps+) (previous-hook *macroexpand-hook*)
        (sum 0))
    (flet ((expand-digested (function form environment)
             (let ((expansion (funcall previous-hook function form environment))
                   (name (if (consp form) (first form) form)))
               (unless (or (eq expansion form) (and (symbolp name) (built-in-symbol-p name)))
                 (digest-form expansion))
               expansion)))
      (let ((*macroexpand-hook* #'expand-digested))
        (as-others-code (funcall compile))))
    ;; A sum, since the compiler may expand a form once or twice, and in any order.
    (as-others-code
      (add-to-digest (lambda (table)
                       (loop for key being the hash-keys of table
                             do (incf sum (if (integerp key) key (meaning-hash key)))))))
    (and (first *digest*) (plusp sum) (format nil "~X" sum))))

(pushnew 'stop-digesting sb-ext:*save-hooks*)
