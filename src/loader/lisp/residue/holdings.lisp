;;;; Walks through what code keeps in its symbols.

(in-package #:qlot-loader/residue)

(defun own-symbols (package)
  "Those whose home is PACKAGE."
  (with-package-iterator (next package :internal :external)
    (loop for (more-p symbol) = (multiple-value-list (next))
          while more-p
          when (eq (symbol-package symbol) package) collect symbol)))

(defun map-holdings (function symbol visited)
  "Calls FUNCTION with each object that SYMBOL leads to, and with what holds it. Those in VISITED are not entered."
  (declare (type function function) (type symbol symbol) (type hash-table visited))
  (loop with unvisited = (list (holders symbol))
        while unvisited
        do (let ((holder (pop unvisited)))
             (dolist (object (ignore-errors (values (parts-of holder))))
               (unless (typep object '(or symbol number character))
                 (funcall function object holder)
                 (unless (shiftf (gethash object visited) t)
                   (push object unvisited)))))))
