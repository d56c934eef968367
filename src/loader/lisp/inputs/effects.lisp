;;;; Compiling a file can change its Lisp in ways that loading it does not, as when a macro counts the names that it
;;;; makes. Such changes are recorded, and made again after the load.

(in-package #:qlot-loader/inputs)

(defun decode (datum)
  "Makes the object that the tracer has written as DATUM."
  (if (atom datum)
      datum
      (destructuring-bind (kind . parts) datum
        (ecase kind
          (:symbol (if (first parts) (intern (second parts) (first parts)) (make-symbol (second parts))))
          (:character (code-char (first parts)))
          (:cons (cons (decode (first parts)) (decode (second parts))))
          (:vector (map 'vector #'decode parts))))))

(defun replace-part (object index value)
  (etypecase object
    (cons (if (zerop index) (setf (car object) value) (setf (cdr object) value)))
    (hash-table (setf (gethash (nth (1- index) (parts-of object)) object) value))
    (vector (setf (aref object index) value))
    (t (replace-slot object index value))))

(defun change-holder (symbol path change)
  "PATH leads from SYMBOL's holders to a part. CHANGE is (:SET DATUM), (:PREPEND DATUM...) or (:ADD KEY VALUE...)."
  (let* ((holders (holders symbol))
         (parent (reduce (lambda (object index) (nth index (parts-of object))) (butlast path) :initial-value holders))
         (index (first (last path)))
         (old (nth index (parts-of parent)))
         (values (mapcar #'decode (rest change))))
    (ecase (first change)
      (:set (replace-part parent index (first values)))
      (:prepend (replace-part parent index (append values old)))
      (:add (loop for (key value) on values by #'cddr do (setf (gethash key old) value))))
    (when (and (aref holders 0) (not (and (boundp symbol) (eq (symbol-value symbol) (first (aref holders 0))))))
      (setf (symbol-value symbol) (first (aref holders 0))))
    (unless (eq (symbol-plist symbol) (aref holders 1))
      (setf (symbol-plist symbol) (aref holders 1)))))

(defvar *as-compiled* (make-hash-table :test 'eq)
  "What the user's Lisp changes by compiling a file is not done again at the next load. For each such symbol, the hash
of its state after that load, then a plist of the hashes that its aspects had when the file was compiled too.")

(defun hash-as-compiled (symbol aspects)
  "Like SYMBOL-HASH, as if the last file that changes SYMBOL had been compiled. NIL if something has changed it since."
  (destructuring-bind (&optional state &rest hashes) (gethash symbol *as-compiled*)
    (and state (eql state (symbol-hash symbol +state+))
         (combine-aspects aspects (lambda (aspect) (or (getf hashes aspect) (aspect-hash symbol aspect)))))))

(defun apply-effects (effects)
  "Each is of a symbol: (:FEATURE DATUM PRESENT-P), (:HOLDER DATUM PATH CHANGE), (:COMPILED DATUM . HASHES) or
(:REACH DATUM PLACES WANTED COMPILED). The last is from a Lisp that never saw what loading alone does."
  (loop for (kind datum . arguments) in effects
        for symbol = (and (find-package (second datum)) (decode datum))
        when symbol
          do (ecase kind
               (:feature (setf *features* (if (first arguments) (adjoin symbol *features*) (remove symbol *features*))))
               (:holder (apply #'change-holder symbol arguments))
               (:reach (destructuring-bind (places wanted compiled) arguments
                         (loop for (nil nil path change) in (effects-to-reach symbol wanted compiled)
                               when (member (first path) places) do (change-holder symbol path change))))
               (:compiled (setf (gethash symbol *as-compiled*)
                                (cons (ignore-errors (symbol-hash symbol +state+)) arguments))))))
