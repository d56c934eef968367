;;;; The code that a task loads is the code on disk. ASDF goes by dates, which `mv`, `cp -p` and `tar` keep, and it knows
;;;; nothing of what a macro reads. So each compiled file from outside the store has a note of what went into it.

(in-package #:qlot-loader/task)

(defvar *reads* '() "What such files have read so far, each as (KIND NAME HASH). A later macro may use any of it.")
(defvar *noting-p* nil)
(defvar *compiling-p* nil "Whether this Lisp has begun to compile such files.")
(defvar *environment* '()
  "Each variable as the task found it, as (NAME . HASH). What the project sets itself follows from its code.")
(defvar *origins* (make-hash-table :test 'equal) "For each system's name, the result of ORIGIN-HASH.")

(deftype hash () '(unsigned-byte 50))

(declaim (inline mix) (ftype (function (hash hash) hash) mix))
(defun mix (hash number)
  (mod (+ (* hash 1021) number 1) (- (expt 2 50) 27)))

(defun text-hash (text)
  (reduce (lambda (hash char) (mix hash (char-code char))) text :initial-value 0))

(defun file-hash (file)
  "NIL if FILE cannot be read."
  (ignore-errors
   (let ((*noting-p* nil) (*skimming-p* t) (hash 0) (buffer (make-array 8192 :element-type '(unsigned-byte 8))))
     (declare (type hash hash) (optimize (speed 1)))
     (with-open-file (in file :element-type '(unsigned-byte 8))
       ;; A device has no length, and may have no end.
       (loop repeat (ceiling (file-length in) (length buffer))
             do (dotimes (index (read-sequence buffer in))
                  (setf hash (mix hash (aref buffer index))))))
     hash)))

(defun read-hash (kind name)
  (ecase kind
    (:file (file-hash (uiop:parse-native-namestring name)))
    (:variable (tell-of-read :variable name)
               #+sbcl (cdr (assoc name *environment* :test #'string=))
               #-sbcl (let* ((*noting-p* nil) (value (uiop:getenv name)))
                        (and value (text-hash value))))))

(defun note-environment ()
  #+sbcl (setf *environment* (loop for entry in (ignore-errors (sb-ext:posix-environ))
                                   collect (cons (subseq entry 0 (position #\= entry)) (text-hash entry)))))

(defun note-read (kind name)
  (unless (find-if (lambda (read) (and (eq (first read) kind) (equal (second read) name))) *reads*)
    (push (list kind name (read-hash kind name)) *reads*)))

(defun note-variable (getenv name)
  (when (and *noting-p* (stringp name)) (note-read :variable name))
  (funcall getenv name))

(defun note-file (open file &rest keys &key (direction :input) &allow-other-keys)
  (when (and *noting-p* (eq direction :input))
    (ignore-errors
     (let ((file (merge-pathnames file)))
       (unless (or (equal file (asdf:component-pathname (cdr *action*)))
                   (equal (pathname-type file) (uiop:compile-file-type))
                   (some (lambda (folder) (uiop:subpathp file folder)) (list qlot-loader:*home* #p"/dev/" #p"/proc/")))
         (note-read :file (uiop:native-namestring file))))))
  (apply open file keys))

(defun call-noting-reads (function)
  (let ((readers #+sbcl `((sb-ext:posix-getenv . note-variable) (open . note-file)
                          (,(uiop:find-symbol* '#:getenv '#:sb-posix nil) . note-variable))
                 #-sbcl '((uiop:getenv . note-variable)))
        (outermost-p (not *noting-p*))
        (*noting-p* t))
    (loop for (name . wrapper) in readers do (wrap name 'freshness wrapper))
    (unwind-protect (funcall function)
      (when outermost-p (unwrap-all 'freshness)))))

(defun noted-file-p (component)
  (and (typep component 'asdf:cl-source-file) (editable-p (asdf:component-system component))))

(defun origin-hash (system)
  "Stands for the definition of SYSTEM, and for the copy of each system below it."
  (let ((name (asdf:component-name system)) (file (definition-file system)))
    (or (gethash name *origins*)
        (setf (gethash name *origins*) 0 ; In case of a circle.
              (gethash name *origins*)
              (reduce #'mix (mapcar #'origin-hash (declared-needs system))
                      :initial-value (mix (text-hash (if file (namestring file) ""))
                                          (or (and (editable-p system) (file-hash file)) 0)))))))

(defun compiled-file-of (component)
  (first (asdf:output-files (asdf:make-operation 'asdf:compile-op) component)))

(defun note-file-of (component)
  (make-pathname :type "qlot-source" :defaults (compiled-file-of component)))

(defun sources-of (component)
  (list (file-hash (asdf:component-pathname component)) (origin-hash (asdf:component-system component))))

(defun output-mark (component)
  "Tells the compiled file from one that a REPL has made since."
  (ignore-errors
   (with-open-file (in (compiled-file-of component) :element-type '(unsigned-byte 8))
     (list (file-write-date in) (file-length in)))))

(defun compiled-from-todays-p (component)
  (ignore-errors
   (destructuring-bind (sources mark reads)
       (uiop:safe-read-file-form (note-file-of component) :external-format uiop:*utf-8-external-format*)
     (and (equal mark (output-mark component))
          (equal sources (sources-of component))
          (loop for (kind name hash) in reads always (eql hash (read-hash kind name)))))))

(defun compiling-mark ()
  "A file that is as new as the last compiled one."
  (asdf:apply-output-translations (uiop:subpathname qlot-loader:*home* "latest.qlot-source")))

(defun wait-for-new-second ()
  "ASDF's dates are whole seconds. In the second of the last run, a new macro would not outdate the files that use it."
  (unless (shiftf *compiling-p* t)
    (loop with last = (ignore-errors (file-write-date (compiling-mark)))
          while (eql last (get-universal-time))
          do (sleep 0.01))
    ;; A file's date comes from a clock that may lag by one tick.
    (when (eql (ignore-errors (file-write-date (compiling-mark))) (1- (get-universal-time)))
      (sleep 0.01))))

(defun perform-noting (operation component perform)
  "For a COMPONENT that is NOTED-FILE-P."
  (typecase operation
    (asdf:compile-op
     (wait-for-new-second)
     ;; An edit while it is compiled must not pass for compiled.
     (let ((sources (sources-of component)))
       (multiple-value-prog1 (call-noting-reads perform)
         (let ((*noting-p* nil))
           (ignore-errors
            (with-open-file (out (note-file-of component) :direction :output :if-exists :supersede
                                                          :external-format uiop:*utf-8-external-format*)
              (with-standard-io-syntax
                (prin1 (list sources (output-mark component) *reads*) out)))
            (close (open (ensure-directories-exist (compiling-mark)) :direction :output :if-exists :supersede)))))))
    (asdf:load-op (call-noting-reads perform))
    (t (funcall perform))))
