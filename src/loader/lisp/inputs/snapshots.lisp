;;;; Finds the effects that take a Lisp that has only loaded a file to the state of one that has also compiled it.

(in-package #:qlot-loader/inputs)

(defun holders (symbol)
  "All that SYMBOL can keep data in."
  (vector (and (boundp symbol) (list (symbol-value symbol)))
          (symbol-plist symbol)
          (or (macro-function symbol) (function-named symbol))))

(defun unchanging-p (object)
  (typep object '(or symbol number character string pathname package class generic-function)))

(defun parts-of (object)
  "Returns a list of what OBJECT holds, and a keyword for its kind. Both are NIL if it holds nothing that can change."
  (typecase object
    ((satisfies unchanging-p) (values nil nil))
    (cons (values (list (car object) (cdr object)) :cons))
    (hash-table (values (loop for key being the hash-keys of object using (hash-value value) collect key collect value)
                        :table))
    (vector (if (> (length object) 1000) (values nil nil) (values (coerce object 'list) :vector)))
    (function (let ((code (underlying-function object)))
                (if (eq code (underlying-function code))
                    (values (append (closed-over-values object) (remove-if #'symbolp (cddr (code-facts code))))
                            :function)
                    (values nil nil))))
    (t (if (and (instance-p object) (built-in-instance-p object))
           (values nil nil)
           (values (mapcar (lambda (slot) (and (consp slot) (cdr slot))) (object-slots object)) :slots)))))

(defun snapshot (object)
  "OBJECT as a tree that can be printed and compared. What cannot be taken apart is (:OPAQUE HASH)."
  (let ((budget 20000) (*ignore-origins* t))
    (labels ((take (object path)
               (spend 2)
               (typecase object
                 ((or null (eql t) rational string) object)
                 ;; The printer and the reader are slow to look up a character's name.
                 (character (list :character (char-code object)))
                 (symbol (cons :symbol (symbol-names object)))
                 (t (multiple-value-bind (parts kind) (parts-of object)
                      (cond ((member object path) (list :opaque 0))
                            ((or (null kind) (minusp (decf budget)) (nthcdr 1000 path))
                             (list :opaque (hash-of object)))
                            (t (let ((path (cons object path)))
                                 (cons kind (mapcar (lambda (part) (take part path)) parts))))))))))
      (take object '()))))

(defun plain-p (tree)
  "Whether another Lisp can make the object from TREE."
  (or (atom tree)
      (member (first tree) '(:symbol :character))
      (and (member (first tree) '(:cons :vector)) (every #'plain-p (rest tree)))))

(defun prepended (from to)
  "Returns the trees that the list TO has in front of the list FROM, if it ends in that."
  (loop for rest = to then (third rest)
        do (spend)
        until (equal rest from)
        unless (typep rest '(cons (eql :cons))) return nil
        collect (second rest)))

(defun changes (from to path)
  "A list of (PATH CHANGE), as APPLY-EFFECTS takes them. What cannot be written so is left out."
  (flet ((change (kind trees)
           (and trees (every #'plain-p trees) (list (list (reverse path) (cons kind trees)))))
         (changes-of-parts ()
           (loop for old in (rest from) for new in (rest to) for index from 0
                 append (changes old new (cons index path)))))
    (let ((kind (and (consp from) (consp to) (eq (first from) (first to)) (first from))))
      (cond ((equal from to) '())
            ((eq kind :table) (append (changes-of-parts) (change :add (nthcdr (length from) to))))
            ((and path (prepended from to)) (change :prepend (prepended from to)))
            ((and (member kind '(:cons :vector :slots :function)) (= (length from) (length to))) (changes-of-parts))
            (path (change :set (list to)))))))

(defun holds-p (tree part)
  (spend)
  (or (equal tree part) (and (consp tree) (some (lambda (inner) (holds-p inner part)) (rest tree)))))

(defun effects-to-reach (symbol wanted compiled)
  "The effects that would give SYMBOL's holders the snapshot WANTED, as far as there are any.
They bring only what the snapshot COMPILED has too, since what loading adds, each Lisp adds for itself."
  (loop for (path change) in (changes (snapshot (holders symbol)) wanted '())
        when (every (lambda (part) (holds-p compiled part)) (rest change))
          collect (list :holder (snapshot symbol) path change)))
