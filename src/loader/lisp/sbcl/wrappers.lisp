;;;; Looking through what WRAP or TRACE has put around a function. From 2.6.6 on, FDEFINITION no longer does.

(in-package #:qlot-loader/sbcl)

(defun closed-over-values (function)
  "Those of a closure. A variable that it can assign is an object with one slot."
  (let ((values '()))
    (when (sb-kernel:closurep function)
      (sb-kernel:do-closure-values (value function) (push value values)))
    (nreverse values)))

(defun own-wrapper-p (info)
  (let ((package (symbol-package (sb-impl::encapsulation-info-type info))))
    (and package (uiop:string-prefix-p "QLOT-LOADER/" (package-name package)))))

(defun within-wrappers (function test)
  (loop for info = (sb-impl::encapsulation-info function)
        while (and info (funcall test info))
        do (setf function (sb-impl::encapsulation-info-definition info)))
  function)

(defun unwrapped-function (name)
  "The function that NAME was defined as."
  (within-wrappers (if (symbolp name) (symbol-function name) (fdefinition name)) #'identity))

(defun without-own-wrappers (function)
  "What #' gives while the loader watches a function is its wrapper. Returns what it would be without the loader."
  (within-wrappers function #'own-wrapper-p))

(defun added-wrappers (symbol)
  "Each function or name that TRACE or some advice has put around SYMBOL's function, the outermost first."
  (loop for function = (symbol-function symbol) then (sb-impl::encapsulation-info-definition info)
        for info = (sb-impl::encapsulation-info function)
        while info
        unless (own-wrapper-p info) append (remove info (closed-over-values function))))
