;;;; A script's forms are read and evaluated one by one, as LOAD does it.

(in-package #:qlot-loader/script)

(defvar *line* nil "Where the form that is being read or evaluated begins.")

(defstruct (source (:constructor %make-source (text stream)))
  (text "" :type string)
  (stream nil :type stream)
  (position 0 :type fixnum)
  (line 1 :type fixnum))

(defun read-text (file)
  (uiop:read-file-string (sb-ext:parse-native-namestring file) :external-format '(:utf-8 :replacement #\?)))

(defun open-source (text)
  (declare (type string text))
  (let ((stream (make-string-input-stream text)))
    (when (uiop:string-prefix-p "#!" text) (read-line stream))
    (%make-source text stream)))

(defun skip-comments (source)
  (loop with stream = (source-stream source) and text = (source-text source)
        for char = (peek-char t stream nil)
        for next = (1+ (file-position stream))
        do (cond ((eql char #\;) (read-line stream))
                 ((and (eql char #\#) (< next (length text)) (char= (char text next) #\|))
                  (file-position stream (1+ next))
                  (funcall (get-dispatch-macro-character #\# #\| nil) stream #\| nil))
                 (t (return)))))

(defun read-form (source)
  "The next form, or SOURCE at the end. Sets *LINE*."
  (declare (type source source))
  (skip-comments source)
  (let ((position (file-position (source-stream source))))
    (setf *line* (incf (source-line source) (count #\Newline (source-text source)
                                                   :start (shiftf (source-position source) position) :end position))))
  (handler-bind ((end-of-file (lambda (condition)
                                (when (eq (stream-error-stream condition) (source-stream source))
                                  (error "The form that begins here is not closed.")))))
    (read (source-stream source) nil source)))

(defun evaluate-text (text)
  "The compiler's remarks on style would come at each start, such as that a function is defined further down."
  (handler-bind (((or style-warning sb-ext:compiler-note)
                   (lambda (condition) (when (find-restart 'muffle-warning condition) (muffle-warning condition)))))
    (loop with source = (open-source text)
          for form = (read-form source)
          until (eq form source)
          do (eval form))))
