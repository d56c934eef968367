;;;; The record of what compiling one file has read. It lies beside the compiled file, with the type "qlot".
;;;; docs/records.md says what counts and why.
;;;;
;;;; Its first line is the compiled file's id. If the file has come out otherwise than a worker's, that worker's id
;;;; comes first, and then a space: keys go by the one, and records by the whole line. A plist follows, then a zero
;;;; byte, then a line for each symbol, with its aspects and their hash in hexadecimal and its name. A line that begins
;;;; with = names the package of those below it.

(in-package #:qlot-loader/inputs)

(defparameter *record-version* "@RECORD_VERSION@" "The build puts it in.")

(defstruct (record (:copier nil) (:predicate nil))
  "In a new record, SYMBOLS has each package's name, followed by (NAME ASPECTS HASH) for its symbols.
In a read one, it has the octets of those lines."
  id
  (version *record-version*)
  digest                                ; Of the program that the compiler was given.
  queries                               ; Each as (QUERY . ANSWER).
  symbols
  packages                              ; The names of those that the symbols are in.
  effects
  leaves-state-p                        ; Compiling does something that neither loading nor the effects do.
  names-features-p                      ; The file's code uses *FEATURES* only to look for ones that it names.
  (cost 0)                              ; The steps that checking it takes.
  local-p)                              ; The user's Lisp has compiled the file, untraced.

(defun record-file (compiled)
  "Both are native names."
  (concatenate 'string (subseq compiled 0 (position #\. compiled :from-end t)) ".qlot"))

(defun print-record (record out)
  (with-standard-io-syntax
    (let ((*print-readably* nil))
      (format out "~A~%~S~C" (record-id record)
              (list :version (record-version record) :digest (record-digest record)
                    :queries (record-queries record) :effects (record-effects record)
                    :packages (record-packages record) :leaves-state-p (record-leaves-state-p record)
                    :names-features-p (record-names-features-p record)
                    :cost (record-cost record) :local-p (record-local-p record))
              (code-char 0))
      (loop for (home . rows) in (record-symbols record)
            do (format out "=~A~%" home)
               (loop for (name aspects hash) in rows
                     unless (find #\Newline name) do (format out "~X ~X ~A~%" aspects hash name))))))

(defun write-record (record file)
  "FILE is a native name, and is replaced at once."
  (replace-with-text file (with-output-to-string (out) (print-record record out))))

(defun text-between (octets start end)
  "Decodes UTF-8. It is quick for ASCII."
  (declare (type (simple-array (unsigned-byte 8) (*)) octets) (fixnum start end))
  (let ((text (make-string (- end start) :element-type 'base-char)))
    (loop for index from start below end
          for octet = (aref octets index)
          do (if (< octet 128)
                 (setf (char text (- index start)) (code-char octet))
                 (return (sb-ext:octets-to-string octets :start start :end end
                                                         :external-format '(:utf-8 :replacement #\?))))
          finally (return text))))

(defun find-octet (octet octets start)
  (declare (type (simple-array (unsigned-byte 8) (*)) octets) (fixnum octet start))
  (loop for index from start below (length octets)
        when (= (aref octets index) octet) return index))

(defun read-record (file)
  "NIL if the file with this native name is missing or damaged."
  (let ((octets (read-octets file)))
    (and octets
         (ignore-errors
          (let* ((line-end (find-octet 10 octets 0))
                 (end (find-octet 0 octets line-end))
                 (fields (with-standard-io-syntax
                           (let ((*read-eval* nil))
                             (read-from-string (text-between octets line-end end))))))
            (apply #'make-record :id (text-between octets 0 line-end) :symbols (subseq octets (1+ end))
                                 :version (getf fields :version) fields))))))

(defun readable-record-p (record)
  "Another version of qlot may have missed an input, or have hashed it in another way."
  (equal (record-version record) *record-version*))

(defun map-symbols (function record)
  "Calls FUNCTION with the package's name, the package or NIL, the name, the aspects and the hash of each symbol."
  (let ((octets (record-symbols record)) (start 0) (home nil) (package nil))
    (declare (type (simple-array (unsigned-byte 8) (*)) octets) (fixnum start))
    (flet ((number ()
             (let ((number 0))
               (declare (type hash number))
               (loop for octet = (aref octets start)
                     do (incf start)
                     until (= octet 32)
                     do (setf number (ldb (byte 60 0) (+ (ash number 4) (if (< octet 65) (- octet 48) (- octet 55))))))
               number)))
      (loop for end = (find-octet 10 octets start)
            while end
            do (if (= (aref octets start) (char-code #\=))
                   (setf home (text-between octets (1+ start) end)
                         package (let ((*package* (symbol-package 'list))) (find-package home)))
                   (let* ((aspects (number)) (hash (number)))
                     (funcall function home package (text-between octets start end) aspects hash)))
               (setf start (1+ end))))))

(defun without-symbols (record)
  "A new record like the read RECORD, which takes next to nothing to check."
  (let ((new (copy-structure record)))
    (setf (record-symbols new) '() (record-cost new) 0
          (record-queries new) (remove-if (lambda (entry) (member (caar entry) '(:same-values :package :symbols)))
                                          (record-queries new)))
    new))

(defun recorded-symbols (record)
  "Those of a read record that this Lisp has."
  (let ((symbols '()))
    (map-symbols (lambda (home package name &rest others)
                   (declare (ignore home others))
                   (when (look-up package name) (push (look-up package name) symbols)))
                 record)
    symbols))

(defun file-text (file)
  "That of the FILE with this pathname, or NIL."
  (let ((octets (read-octets (native file))))
    (and octets (text-between octets 0 (length octets)))))
