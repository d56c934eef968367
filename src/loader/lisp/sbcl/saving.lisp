;;;; The state of a process that SAVE-LISP-AND-DIE does not keep, or keeps when it should not.

(in-package #:qlot-loader/sbcl-saving)

(defun reseed (state)
  "Makes the random STATE as unpredictable as a new one."
  (replace (sb-kernel::random-state-state state) (sb-kernel::random-state-state (make-random-state t))))

(defun open-descriptors ()
  "The system gives out the lowest that is free, so the first few tell."
  (loop for descriptor below 64 when (sb-unix:unix-fstat descriptor) collect descriptor))

(defun open-file-stream-p (object)
  "Whether OBJECT is a stream on a descriptor. A saved Lisp makes new ones even for its standard input and output."
  (and (sb-sys:fd-stream-p object) (open-stream-p object)))

(defun process-settings ()
  "What a process gets anew when it starts, as a list that EQUAL can compare."
  (list (sb-ext:posix-environ) (sb-unix:posix-getcwd) *default-pathname-defaults*
        (getf (sb-int:get-floating-point-modes) :traps) (sb-ext:list-all-timers)))

(defun call-trapping-arguments (on-read function)
  "Calls FUNCTION, and ON-READ whenever that reads the command line."
  (let* ((arguments (sb-ext:symbol-global-value 'sb-ext:*posix-argv*)) (sb-ext:*posix-argv* arguments))
    (sb-ext:without-package-locks (makunbound 'sb-ext:*posix-argv*))
    (handler-bind ((unbound-variable (lambda (condition)
                                       (when (eq (cell-error-name condition) 'sb-ext:*posix-argv*)
                                         (funcall on-read)
                                         (use-value arguments condition)))))
      (funcall function))))

(defun foreign-address-p (address)
  "The place through which a C function is called is none."
  (not (loop for name being the hash-keys of (car sb-sys:*linkage-info*)
             thereis (and (stringp name) (= address (sb-sys:foreign-symbol-address name))))))

(defun foreign-memory-p (object)
  "Whether OBJECT points to, or lies in, memory that C has given out."
  (typecase object
    (sb-sys:system-area-pointer (and (foreign-pointer-p object) (foreign-address-p (sb-sys:sap-int object))))
    (sb-alien-internals:alien-value (foreign-memory-p (sb-alien:alien-sap object)))
    (vector (not (sb-ext:heap-allocated-p object)))))

(defun reopens-c-libraries-p ()
  "False if one was opened with :DONT-SAVE."
  (notany #'sb-alien::shared-object-dont-save sb-sys:*shared-objects*))

(defun writable-segments (base)
  "Those of the 64-bit ELF file that is mapped at the address BASE, each as (ADDRESS . SIZE). NIL for any other file."
  (let ((header (sb-sys:int-sap base)))
    (when (and (= (sb-sys:sap-ref-32 header 0) #x464C457F) (= (sb-sys:sap-ref-8 header 4) 2)
               ;; A program that cannot be moved has no addresses to add BASE to.
               (= (sb-sys:sap-ref-16 header 16) 3))
      (loop repeat (sb-sys:sap-ref-16 header 56)
            for entry = (sb-sys:sap+ header (sb-sys:sap-ref-64 header 32))
              then (sb-sys:sap+ entry (sb-sys:sap-ref-16 header 54))
            when (and (= (sb-sys:sap-ref-32 entry 0) 1) (logtest (sb-sys:sap-ref-32 entry 4) 2))
              collect (cons (+ base (sb-sys:sap-ref-64 entry 16)) (sb-sys:sap-ref-64 entry 40))))))

(defun mappings ()
  "The memory of this process, each piece as (START END LINE). NIL where the system does not tell."
  (with-open-file (maps "/proc/self/maps" :if-does-not-exist nil :external-format '(:utf-8 :replacement #\?))
    (loop for line = (and maps (read-line maps nil))
          while line
          collect (list (parse-integer line :radix 16 :junk-allowed t)
                        (parse-integer line :radix 16 :junk-allowed t :start (1+ (position #\- line)))
                        line))))

(defun c-libraries ()
  "Each that this process has mapped, as (NATIVE-NAME . SEGMENTS) for HASH-C-DATA."
  (loop for (start nil line) in (mappings)
        for segments = (and (find #\/ line) (or (search " r--p 00000000 " line) (search " r-xp 00000000 " line))
                            (writable-segments start))
        when segments collect (cons (subseq line (position #\/ line)) segments)))

(defun c-library-of (name)
  "The native name of the file that has the C function or variable NAME, if the system tells."
  (let* ((address (sb-sys:find-dynamic-foreign-symbol-address name))
         (line (third (find-if (lambda (piece) (and address (<= (first piece) address (1- (second piece))))) (mappings)))))
    (and (find #\/ line) (subseq line (position #\/ line)))))

(defun block-size (address mappings)
  "How much may be used at ADDRESS, if the 64-bit GNU malloc has given it out. Each of its blocks begins with its size."
  (let* ((heap (find "[heap]" mappings :key #'third :test #'search)) (start (or (first heap) 0))
         (end (or (second heap) 0)))
    (loop while (<= (+ start 16) address end)
          do (let ((size (logandc2 (sb-sys:sap-ref-64 (sb-sys:int-sap start) 8) 15)))
               (cond ((not (<= 32 size (- end start 16))) (return nil))
                     ((= (+ start 16) address) (return (- size 8)))
                     (t (incf start size)))))))

(defun plain-c-block (object)
  "A copy of the block from malloc that OBJECT points to the start of, and its address. NIL if it holds a pointer."
  (let* ((mappings (and (sb-sys:system-area-pointer-p object) (= sb-vm:n-word-bits 64) (mappings)))
         (size (and mappings (block-size (sb-sys:sap-int object) mappings))))
    (when (and size (loop for offset below size by 8
                          never (loop with word = (sb-sys:sap-ref-64 object offset)
                                      for (start end) in mappings thereis (<= start word end))))
      (let ((octets (make-array size :element-type '(unsigned-byte 8))))
        (dotimes (index size (values octets (sb-sys:sap-int object)))
          (setf (aref octets index) (sb-sys:sap-ref-8 object index)))))))

(defun make-c-block (octets)
  "A pointer to a new block from malloc that holds OCTETS."
  (let ((pointer (sb-alien:alien-sap (sb-alien:make-alien (sb-alien:unsigned 8) (length octets)))))
    (dotimes (index (length octets) pointer)
      (setf (sb-sys:sap-ref-8 pointer index) (aref octets index)))))

(defun hash-c-data (segments)
  "A hash of the global variables of a C library."
  (let ((hash 0))
    (declare (type (unsigned-byte 60) hash))
    (loop for (address . size) in segments
          do (loop with start = (sb-sys:int-sap address)
                   for offset of-type fixnum from 0 to (- size 4) by 4
                   do (setf hash (ldb (byte 60 0) (+ (* hash 1000003) (sb-sys:sap-ref-32 start offset))))))
    hash))

(defun restore-lisp-home (folder)
  "SBCL may look for its contribs beside its core, which an image is not."
  (setf sb-sys::*sbcl-homedir-pathname* folder))
