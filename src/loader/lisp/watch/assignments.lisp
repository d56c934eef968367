;;;; Tells an option that the user has set from a value that differs at every load. Only the first is worth compiling
;;;; a file again for.

(in-package #:qlot-loader/watch)

(defvar *library-values* (make-hash-table :test 'eq) "For each variable, its value when libraries had last run.")
(defvar *searched-packages* (make-hash-table :test 'eq))
(defvar *assigned* '() "The variables that have changed while no library was being loaded.")
(defvar *libraries-turn-p* nil)

(defun begin-libraries-turn ()
  (unless (shiftf *libraries-turn-p* t)
    (maphash (lambda (symbol value)
               (unless (and (boundp symbol) (eq value (symbol-value symbol)))
                 (pushnew symbol *assigned*)))
             *library-values*)))

(defun end-libraries-turn ()
  (when (shiftf *libraries-turn-p* nil)
    (flet ((note (symbol)
             (when (boundp symbol) (setf (gethash symbol *library-values*) (symbol-value symbol)))))
      (loop for symbol being the hash-keys of *library-values* do (note symbol))
      (dolist (package (list-all-packages))
        (unless (or (shiftf (gethash package *searched-packages*) t) (built-in-package-p package))
          (dolist (status '(:internal :external))
            (loop for cell across (the simple-vector (symbol-cells package status))
                  when (and (symbolp cell) (boundp cell) (not (constantp cell))) do (note cell))))))))

(defun option-p (symbol steady-p)
  "Whether SYMBOL is a variable of the Lisp's own, or has a plain value that the user's code has given it.
STEADY-P says that its value is not known to differ at every load, so that any change is taken for the user's."
  (and symbol (boundp symbol) (not (keywordp symbol))
       (or (built-in-symbol-p symbol)
           (and (or steady-p (member symbol *assigned*))
                (typep (symbol-value symbol) '(or symbol number character string))))))

(on-removal (lambda () (clrhash *library-values*) (clrhash *searched-packages*)))
