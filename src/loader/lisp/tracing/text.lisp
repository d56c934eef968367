;;;; What reading and printing depend on, although no code names it.

(in-package #:qlot-loader/tracing)

(defun syntax-used (text)
  "A string for each character of TEXT, and for each pair that the readtable has a function for. Others are errors."
  (let ((followers (make-hash-table))   ; For each character, those that come after it if it dispatches, or else T.
        (dispatcher nil))
    (loop for character across (coerce text '(simple-array character (*)))
          do (when (and dispatcher (char> character #\Space) (not (digit-char-p character)))
               (pushnew character (gethash dispatcher followers)))
             (let ((known (or (char<= character #\Space) (gethash character followers :new))))
               (when (eq known :new)
                 (setf known (not (ignore-errors (get-dispatch-macro-character character #\A) t))
                       (gethash character followers) known))
               (unless (and dispatcher (digit-char-p character))
                 (setf dispatcher (and (listp known) character)))))
    (loop for (first . seconds) in (entries followers)
          collect (string first)
          when (listp seconds)
            append (loop for second in seconds
                         when (get-dispatch-macro-character first second)
                           collect (coerce (list first second) 'string)))))

(defun note-syntax (text)
  "Counts the reader macros that TEXT can call as read, or with NIL all. A library's own readtable counts as data."
  (let* ((*readtable* (tracer-readtable *tracer*))
         (new (remove-if (lambda (word) (shiftf (gethash word (tracer-syntax *tracer*)) t))
                         (if text (syntax-used text) '(:all)))))
    (when new
      (note-query :syntax (and text (word-list new)))
      (loop for (characters . function) in (nonstandard-syntax *readtable*)
            when (and function (or (null text) (member characters new :test #'string-equal)))
              do (reach-object function))
      (search-unvisited))))

(defun note-stream-syntax (stream)
  "A stream may be read many times, so a file is searched only once, and a long string is taken to hold anything."
  (let ((string (string-of-stream stream)))
    (cond (string (note-syntax (and (< (length string) 1000) string)))
          ((shiftf (gethash stream (tracer-syntax *tracer*)) t))
          (t (note-syntax (let ((*tracer* nil)) (ignore-errors (file-text (pathname stream)))))))))

(defun trace-read (original &rest arguments)
  (cond ((member *running* '(:macro :eval :compiler))
         (note-stream-syntax (first arguments))
         (let ((values (multiple-value-list (apply original arguments))))
           ;; A library may do anything with what it has read.
           (note-all (first values) :data)
           (search-unvisited)
           (values-list values)))
        (t (setf *entering-package-p* nil)
           (let ((*running* :reader))
             (apply original arguments)))))

(defun trace-print (original object stream)
  (when (library-running-p)
    (when (and (pathnamep object) (checkout-path-p object)) (note-outside +own-path+))
    (let ((name-p (typep object '(or symbol string character number))))
      (dolist (variable (if name-p *name-printer-variables* *printer-variables*))
        (note-aspects variable +value+))
      (unless (or name-p (built-in-instance-p object))
        (reach (class-name (class-of object)) :class))
      (unless (or name-p (asked-p '(:print-methods)))
        (note-query :print-methods)
        (mapc #'reach-object (added-print-methods))))
    (search-unvisited))
  (funcall original object stream))
