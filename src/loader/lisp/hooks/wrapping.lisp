;;;; The one way to put a function around another, and to take back all that the loader has changed.

(in-package #:qlot-loader/hooks)

(defvar *wrapped* '() "Each as (NAME . KEY).")
(defvar *undoings* '() "A function for each other change to this Lisp, the latest first.")
(defvar *hooks-removed-p* nil "True once REMOVE-HOOKS has been called. WRAP then does nothing.")

(defun wrap (name key wrapper &optional parameters)
  "Has WRAPPER called in the place of the function NAME, with that function and the arguments, unless KEY has one there.
KEY is a symbol of the loader's. Returns NIL if there is no such function.
Outside SBCL, a generic function gets an :AROUND method with PARAMETERS, which must be unlike those of any other."
  (when (and name (fboundp name) (not (and (symbolp name) (macro-function name))) (not *hooks-removed-p*))
    (unless (wrapped-p name key)
      (push (cons name key) *wrapped*)
      (put-around name key wrapper parameters))
    t))

(defun unwrap (name key)
  "Undoes WRAP."
  (setf *wrapped* (remove (cons name key) *wrapped* :test #'equal))
  (when (and (fboundp name) (wrapped-p name key))
    (take-off name key)))

(defun unwrap-all (key)
  "Undoes each WRAP with this KEY."
  (loop for (name . its-key) in *wrapped*
        when (eq its-key key) do (unwrap name key)))

(defun on-removal (function)
  "Has REMOVE-HOOKS call FUNCTION."
  (pushnew function *undoings*))

(defun set-until-removal (variable value)
  "Gives VARIABLE this VALUE, and its old one back in REMOVE-HOOKS."
  (let ((before (symbol-value variable)))
    (on-removal (lambda () (when (eq (symbol-value variable) value) (setf (symbol-value variable) before))))
    (setf (symbol-value variable) value)))

(defun remove-hooks ()
  "Takes back every change for good, as in a program that is about to be saved."
  (setf *hooks-removed-p* t)
  (loop while *undoings* do (funcall (pop *undoings*)))
  (loop for (name . key) in *wrapped* do (unwrap name key)))
