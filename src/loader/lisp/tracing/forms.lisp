;;;; What the forms of a compilation lead to: those that are read, expanded or evaluated.

(in-package #:qlot-loader/tracing)

(defun map-atoms (function form)
  "Also those in vectors and after commas. FORM may be circular."
  (let ((count 0) (seen nil))
    (declare (function function) (fixnum count))
    (labels ((new-p (object)
               (or (< (incf count) 100000)
                   (not (shiftf (gethash object (or seen (setf seen (make-hash-table :test 'eq)))) t))))
             (walk (form depth)
               (declare (fixnum depth))
               (spend)
               ;; A circle through the heads of lists would use up the stack long before that count.
               (when (> depth 300) (setf count 100000))
               (loop while (and (consp form) (new-p form)) do (walk (pop form) (1+ depth)))
               (typecase form
                 (list)
                 (symbol (funcall function form))
                 (simple-vector (when (new-p form) (map nil (lambda (item) (walk item (1+ depth))) form)))
                 (t (multiple-value-bind (inner comma-p) (unquoted-form form)
                      (if comma-p (walk inner (1+ depth)) (funcall function form)))))))
      (walk form 0))))

(defun note-literal (object)
  "It may be from #S, which runs the initial forms of the slots."
  (reach (class-name (class-of object)) :class)
  (when (and (typep object 'structure-object) (not (built-in-symbol-p (type-of object))))
    (reach-after-call (default-constructor object))))

(defun note-symbol-in-form (symbol stamp)
  "Nested macros show the same symbols many times."
  (unless (gethash symbol (tracer-built-ins *tracer*))
    (let ((sighting (gethash symbol (tracer-symbols *tracer*))))
      (cond ((and sighting (sighting-stamp sighting)) (setf (sighting-stamp sighting) stamp))
            ((built-in-symbol-p symbol) (note-built-in-name symbol))
            ((symbol-package symbol) (reach symbol :mention) (setf (sighting-stamp (sighting symbol)) stamp))))))

(defun note-form (form)
  "For a form that the compiler is given. Returns the stamp that its symbols now have."
  (let ((stamp (incf (tracer-stamp *tracer*))))
    (map-atoms (lambda (atom)
                 (typecase atom
                   (keyword (note-word (symbol-name atom)) (note-aspects atom +definition+))
                   (symbol (note-symbol-in-form atom stamp))
                   ((or structure-object standard-object) (note-literal atom))))
               form)
    stamp))

(defun note-all (form how)
  (map-atoms (lambda (atom)
               (typecase atom
                 (symbol (reach atom how))
                 (string (note-word atom))
                 ((or number character))
                 (t (when (typep atom 'structure-object) (note-literal atom))
                    (reach-object atom))))
             form))

(defun compiler-call-p (operator)
  "SBCL's macros tell the compiler of a definition by calling it with names and bodies, which it does not run."
  (and (symbolp operator) (built-in-symbol-p operator)
       (uiop:string-prefix-p "SB-" (package-name (symbol-package operator)))))

(defun note-evaluated (form &optional (depth 0))
  "For a form that runs during the compilation."
  ;; The evaluator comes here again for each argument of a form that has been looked at.
  (when (and (zerop depth) (or (consp form) (not (eq *running* :eval)))
             (gethash '*features* (tracer-built-ins *tracer*)) (walks-features-p form))
    (note-walk))
  (flet ((note-parts (how-quoted)
           (loop for rest = form then (cdr rest)
                 repeat 10000
                 while (consp rest)
                 do (if (typep (car rest) '(cons (eql quote)))
                        (note-all (cdar rest) how-quoted)
                        (note-evaluated (car rest) (1+ depth))))))
    (cond ((or (atom form) (> depth 300)) (note-all form :variable))
          ((not (symbolp (first form))) (note-parts :data))
          ((eq (first form) 'quote) (note-all (rest form) :data))
          ((and (eq (first form) 'function) (typep (rest form) '(cons (not (cons (eql lambda))))))
           (reach (second form) :call))
          ;; The compiler expands it, and the code that it stands for is seen then.
          ((string= (first form) '#:quasiquote) (note-all form :constant))
          (t (reach (first form) :operator)
             (note-parts (if (compiler-call-p (first form)) :mention :data))))))

(defun note-consumed (form stamp)
  "A macro has given its arguments a meaning of its own, if they are not in its expansion, whose symbols have STAMP."
  (map-atoms (lambda (atom)
               (typecase atom
                 (string (note-word atom))
                 (symbol (let ((sighting (gethash atom (tracer-symbols *tracer*))))
                           (unless (and sighting (eql (sighting-stamp sighting) stamp))
                             (if (built-in-symbol-p atom) (note-aspects atom +properties+) (reach atom :data)))))))
             (rest form)))

(defun note-named-arguments (form)
  "A macro may look at what an argument names, and keep that name too. A list at the start often holds more of them."
  (flet ((items (list)
           (loop for rest = list then (cdr rest)
                 repeat 20
                 while (consp rest)
                 collect (if (typep (car rest) '(cons (member quote function) cons)) (cadar rest) (car rest)))))
    (let ((arguments (items (rest form))))
      (dolist (argument (append arguments (items (first arguments))))
        (when (and (symbolp argument) (not (built-in-symbol-p argument)))
          (note-aspects argument (logior +value+ +function+)))))))
