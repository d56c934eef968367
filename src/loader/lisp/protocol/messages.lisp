;;;; Talking to qlot. It reads JSON, a line at a time after a mark, since libraries print too. It answers with plists.

(in-package #:qlot-loader/protocol)

(defun write-json (value stream)
  "A plist is an object, a vector an array, and NIL null."
  (etypecase value
    (null (write-string "null" stream))
    ((member t :false) (write-string (if (eq value t) "true" "false") stream))
    (symbol (write-json (string-downcase value) stream))
    (integer (format stream "~D" value))
    (string (write-char #\" stream)
            (loop for character across value
                  for code = (char-code character)
                  do (cond ((and (<= 32 code 126) (not (find character "\"\\"))) (write-char character stream))
                           ((<= #xD800 code #xDFFF) (write-char #\? stream))
                           ((< code #x10000) (format stream "\\u~4,'0X" code))
                           (t (multiple-value-bind (high low) (floor (- code #x10000) #x400)
                                (format stream "\\u~X\\u~X" (+ #xD800 high) (+ #xDC00 low))))))
            (write-char #\" stream))
    (vector (write-char #\[ stream)
            (dotimes (index (length value))
              (unless (zerop index) (write-char #\, stream))
              (write-json (aref value index) stream))
            (write-char #\] stream))
    (cons (write-char #\{ stream)
          (loop for (key item . more) on value by #'cddr
                do (write-json key stream)
                   (write-char #\: stream)
                   (write-json item stream)
                   (when more (write-char #\, stream)))
          (write-char #\} stream))))

(defun flag (value)
  "VALUE as a boolean of JSON."
  (if value t :false))

(defun array-of (list)
  "LIST as an array of JSON."
  (coerce list 'simple-vector))

(defun send (stream &rest message)
  "Writes the plist MESSAGE to qlot."
  (let ((line (with-standard-io-syntax
                (with-output-to-string (text) (write-json message text)))))
    (format stream "~%qlot-message ~A~%" line)
    (finish-output stream)))

(defun read-message (stream)
  "NIL once qlot has gone."
  (with-standard-io-syntax
    (let ((*read-eval* nil))
      (ignore-errors (read stream nil)))))

(defun condition-text (condition)
  "What CONDITION says, kept short."
  (let ((*print-readably* nil) (*print-pretty* t) (*print-length* 20) (*print-level* 5))
    (or (ignore-errors (princ-to-string condition)) (string (type-of condition)))))

(defvar *channel* nil "In a Lisp that its parent serves with compiled files: the streams to it and from it.")
