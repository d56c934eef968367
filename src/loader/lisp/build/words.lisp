;;;; A rough look at source files, which reads nothing as Lisp.

(in-package #:qlot-loader/build)

(defun delimiter-p (character)
  (or (char<= character #\Space) (find character "()'`,\";")))

(defun string-end (text start)
  (loop with index = start
        while (and (< index (length text)) (char/= (char text index) #\"))
        do (incf index (if (char= (char text index) #\\) 2 1))
        finally (return (min index (length text)))))

(defun source-words (text)
  "The tokens of TEXT outside comments, in lower case. A string counts as one if it holds no space."
  (let ((index 0) (words '()))
    (flet ((looking-at (prefix) (eql (mismatch prefix text :start2 index :end2 (min (length text) (+ index 2))) nil))
           (take (start end) (push (string-downcase (subseq text start end)) words)))
      (loop while (< index (length text))
            do (setf index
                     (cond ((char= (char text index) #\;) (or (position #\Newline text :start index) (length text)))
                           ((looking-at "#|") (+ 2 (or (search "|#" text :start2 index) (length text))))
                           ((looking-at "#\\") (+ index 3))
                           ((char= (char text index) #\")
                            (let ((end (string-end text (1+ index))))
                              (unless (find #\Space text :start index :end end) (take (1+ index) end))
                              (1+ end)))
                           ((delimiter-p (char text index)) (1+ index))
                           (t (let ((end (or (position-if #'delimiter-p text :start index) (length text))))
                                (take index end)
                                end))))))
    (nreverse words)))

(defun file-octets (file)
  (with-open-file (in file :element-type '(unsigned-byte 8))
    (let ((octets (make-array (file-length in) :element-type '(unsigned-byte 8))))
      (read-sequence octets in)
      octets)))

(defun has-word-starting-p (octets prefix)
  "Whether PREFIX, in lower case, is in OCTETS after anything but a letter. All of a program's source passes here."
  (declare (type (simple-array (unsigned-byte 8) (*)) octets) (simple-string prefix) (optimize (speed 1) (safety 0)))
  (loop with first = (char-code (char prefix 0))
        for start from 1 to (- (length octets) (length prefix))
        thereis (and (= (logior (aref octets start) 32) first)
                     (not (<= 97 (logior (aref octets (1- start)) 32) 122))
                     (loop for index from 1 below (length prefix)
                           always (= (logior (aref octets (+ start index)) 32) (char-code (char prefix index)))))))

(defun file-words (file prefixes)
  "The words of FILE, or NIL if none of them can begin with one of PREFIXES."
  (let ((octets (ignore-errors (file-octets file))))
    (and octets
         (some (lambda (prefix) (has-word-starting-p octets prefix)) prefixes)
         (source-words (map 'string #'code-char octets)))))
