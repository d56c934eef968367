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

(defun part-at (object path)
  (reduce (lambda (object index) (nth index (parts-of object))) path :initial-value object))

(defun change-holder (symbol path change)
  "PATH leads from SYMBOL's holders to a part. CHANGE is (:SET DATUM), (:PREPEND DATUM...) or (:ADD KEY VALUE...)."
  (let* ((holders (holders symbol))
         (parent (part-at holders (butlast path)))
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

(defun apply-effects (effects)
  "Each is (:FEATURE DATUM PRESENT-P) or (:HOLDER DATUM PATH CHANGE), where DATUM is a symbol's."
  (loop for (kind datum . arguments) in effects
        for symbol = (and (find-package (second datum)) (decode datum))
        when symbol
          do (ecase kind
               (:feature (setf *features* (if (first arguments) (adjoin symbol *features*) (remove symbol *features*))))
               (:holder (apply #'change-holder symbol arguments)))))

(defun effect-in-place-p (effect)
  "Whether this Lisp is as if EFFECT, of the kind :HOLDER, had just been applied."
  (destructuring-bind (kind datum path &optional change) effect
    (when (and (eq kind :holder) (find-package (second datum)))
      (let ((part (part-at (holders (decode datum)) path)) (values (mapcar #'decode (rest change))))
        (ecase (first change)
          (:set (equalp part (first values)))
          (:prepend (loop for value in values always (and (consp part) (equalp (pop part) value))))
          (:add (and (hash-table-p part)
                     (loop for (key value) on values by #'cddr always (equalp (gethash key part '#:none) value)))))))))
