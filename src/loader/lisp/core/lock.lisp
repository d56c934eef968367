;;;; After a pull, the store still has the libraries of the old lock. They must not be loaded.

(in-package #:qlot-loader)

(defun file-mark (file)
  "As store/marks.rs makes it. NIL if FILE cannot be read."
  (ignore-errors
   (with-open-file (in file :element-type '(unsigned-byte 8))
     (let* ((octets (make-array (file-length in) :element-type '(unsigned-byte 8)))
            (end (read-sequence octets in))
            (start (if (equal (pathname-type file) "sum") (search (map 'vector #'char-code "[entries.") octets) 0))
            (hash 2166136261))
       (declare (type (unsigned-byte 32) hash))
       (loop for index from (or start end) below end
             when (> (aref octets index) 32)
               do (setf hash (logand (* (logxor hash (aref octets index)) 16777619) #xFFFFFFFF)))
       hash))))

(defun marked-files ()
  "The lock and the sums, each as (FILE . MARK) with the mark that it had at the last install."
  (remembered :marks
              (lambda ()
                (loop for (key . value) in (library-records)
                      when (string= key "mark")
                        collect (multiple-value-bind (mark end) (parse-integer value :junk-allowed t)
                                  (cons (uiop:subpathname *project* (subseq value (1+ end))) mark))))))

(defun marked-dates ()
  (cons *home* (loop for (file) in (marked-files) collect (ignore-errors (file-write-date file)))))

(defun require-current-store ()
  (let ((dates (marked-dates)))
    (loop for (file . installed) in (marked-files)
          unless (member (file-mark file) (list nil installed))
            do (error "~A has changed since the libraries were installed. ~
                       Run `qlot install`, or start the Lisp with `qlot exec`."
                      (uiop:native-namestring file)))
    (setf *checked-dates* dates)))

(defun notice-pulls (name)
  "Before ASDF looks for the system NAME. A running program may go on asking about those that it has."
  (when (and *checked-dates*
             (not (equal *checked-dates* (marked-dates)))
             (not (member name (list* "qlot" "asdf" "uiop" (asdf:registered-systems)) :test #'string=)))
    (require-current-store)))
