;;;; Putting a function around another, which is how the loader observes the Lisp and ASDF.

(in-package #:qlot-loader/sbcl)

(defmacro internal (package name)
  "The symbol, or NIL in a version of SBCL that lacks it."
  `',(find-symbol (string name) package))

(defun wrap (name key wrapper)
  "Has WRAPPER called in the place of the function NAME, with that function and the arguments, unless KEY has one."
  (when (and (fboundp name) (not (wrappedp name key)))
    (sb-int:encapsulate name key wrapper)))

(defun wrappedp (name key)
  "Whether WRAP has been called with these."
  (sb-int:encapsulated-p name key))

(defun unwrap (name key)
  "Undoes WRAP."
  (when (and (fboundp name) (wrappedp name key))
    (sb-int:unencapsulate name key)))

(defun calls-any-p (object cells)
  "Whether OBJECT is code that refers to a function whose cell is a key of the table CELLS."
  (and (sb-kernel:code-component-p object)
       (loop for index from sb-vm:code-constants-offset below (sb-kernel:code-header-words object)
             for constant = (sb-kernel:code-header-ref object index)
             for cell = (if (consp constant) (car constant) constant)
             thereis (and (sb-kernel:fdefn-p cell) (gethash cell cells)))))

(defun call-with-one-search (names function)
  "Older versions search all code for the callers of each function that is wrapped for the first time. While FUNCTION
wraps those with these NAMES, all such searches but the first visit only code that calls one of them."
  (let ((cells (make-hash-table :test 'eq)) (callers (make-hash-table)) (thread sb-thread:*current-thread*)
        (search 'sb-vm::map-objects-in-range))
    (dolist (name names)
      (setf (gethash (sb-int:find-fdefn name) cells) t))
    (flet ((search-callers (original visit start &rest range)
             (cond ((eq thread sb-thread:*current-thread*)
                    (unless (nth-value 1 (gethash start callers))
                      (setf (gethash start callers) '())
                      (apply original (lambda (object type size)
                                        (when (calls-any-p object cells)
                                          (push (list object type size) (gethash start callers))))
                             start range))
                    (dolist (caller (gethash start callers))
                      (apply visit caller)))
                   (t (apply original visit start range)))))
      (wrap search 'one-search #'search-callers)
      (unwind-protect (funcall function)
        (unwrap search 'one-search)))))

(defun wrap-all (key entries make-wrapper)
  "Like WRAP for the name in the CAR of each of ENTRIES, with what MAKE-WRAPPER makes of its CDR, but quicker."
  (let ((new (remove-if (lambda (name) (or (not (fboundp name)) (wrappedp name key))) entries :key #'car)))
    (flet ((wrap-new ()
             (loop for (name . datum) in new do (wrap name key (funcall make-wrapper datum)))))
      (if (and new (internal #:sb-vm #:remove-static-links))
          (call-with-one-search (mapcar #'car new) #'wrap-new)
          (wrap-new)))))
