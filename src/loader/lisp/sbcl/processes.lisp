;;;; Files and processes. The contrib SB-POSIX is not used, since loading it would show in the user's Lisp.

(in-package #:qlot-loader/sbcl)

(defmacro call-c (name &rest types-and-arguments)
  `(sb-alien:alien-funcall
    (sb-alien:extern-alien ,name (function sb-alien:int ,@(loop for (type) on types-and-arguments by #'cddr
                                                                collect type)))
    ,@(loop for (nil argument) on types-and-arguments by #'cddr collect argument)))

(defun native (pathname)
  "The name that the system has for PATHNAME."
  (sb-ext:native-namestring (translate-logical-pathname pathname)))

(defun file-date (name)
  "The second since 1970 in which the file with this native NAME was written, or NIL if there is none."
  (multiple-value-bind (found-p device inode mode links user group special size read written) (sb-unix:unix-stat name)
    (declare (ignore device inode mode links user group special size read))
    (and found-p written)))

(defun file-size (name)
  "The bytes of the file with this native NAME, or NIL if there is none."
  (multiple-value-bind (found-p device inode mode links user group special size) (sb-unix:unix-stat name)
    (declare (ignore device inode mode links user group special))
    (and found-p size)))

(defun set-file-date (name date)
  "DATE is as FILE-DATE gives it, or NIL for now."
  (let ((times (make-array 4 :element-type '(signed-byte #.sb-vm:n-word-bits)
                             :initial-contents (list (or date 0) 0 (or date 0) 0))))
    (sb-sys:with-pinned-objects (times)
      (zerop (call-c "utimes" sb-alien:c-string name
                     sb-sys:system-area-pointer (if date (sb-sys:vector-sap times) (sb-sys:int-sap 0)))))))

(defun read-exactly (descriptor count)
  "COUNT octets, with none read ahead. NIL if the input ends first."
  (let ((octets (make-array count :element-type '(unsigned-byte 8))) (done 0))
    (sb-sys:with-pinned-objects (octets)
      (loop while (< done count)
            do (multiple-value-bind (more error)
                   (sb-unix:unix-read descriptor (sb-sys:sap+ (sb-sys:vector-sap octets) done) (- count done))
                 (cond ((and more (plusp more)) (incf done more))
                       ((or more (/= error sb-unix:eintr)) (return-from read-exactly nil))))))
    octets))

(defun read-octets (name)
  "The content of the file with this native NAME, or NIL. It makes no stream, which is most of what a small file costs."
  (let ((descriptor (sb-unix:unix-open name sb-unix:o_rdonly 0)))
    (when descriptor
      (unwind-protect (read-exactly descriptor (nth-value 8 (sb-unix:unix-fstat descriptor)))
        (sb-unix:unix-close descriptor)))))

(defun process-id ()
  "That of this process."
  (sb-unix:unix-getpid))

(defun staging-name (name)
  (format nil "~A.~D.tmp" name (process-id)))

(defun replace-with-text (name text)
  "Has the file with this native NAME hold TEXT in UTF-8, at once. Like READ-OCTETS, it makes no stream."
  (let ((octets (sb-ext:string-to-octets text :external-format '(:utf-8 :replacement #\?)))
        (staged (staging-name name)))
    (sb-unix:unix-unlink staged)
    (flet ((check (result &optional error)
             (unless result
               (sb-unix:unix-unlink staged)
               (error "~A could not be written: ~A" name (sb-int:strerror error)))
             result))
      (let ((descriptor (multiple-value-call #'check
                          (sb-unix:unix-open staged (logior sb-unix:o_wronly sb-unix:o_creat sb-unix:o_excl) #o666)))
            (done 0))
        (unwind-protect
             (loop while (< done (length octets))
                   do (incf done (multiple-value-call #'check
                                   (sb-unix:unix-write descriptor octets done (- (length octets) done)))))
          (sb-unix:unix-close descriptor)))
      (multiple-value-call #'check (sb-unix:unix-rename staged name)))))

(defun place-file (from to)
  "Makes the file TO, at once, a copy of FROM that is as new as if it had been written now. Returns true if it could."
  (let ((staged (staging-name to)))
    (sb-unix:unix-unlink staged)
    (prog1 (and (or (zerop (call-c "link" sb-alien:c-string from sb-alien:c-string staged))
                    (ignore-errors (uiop:copy-file (sb-ext:parse-native-namestring from)
                                                   (sb-ext:parse-native-namestring staged))
                                   t))
                (set-file-date staged nil)
                (sb-unix:unix-rename staged to))
      (sb-unix:unix-unlink staged))))

(defun lisp-home ()
  "The folder of SBCL's core and contribs, if it is known."
  (sb-int:sbcl-homedir-pathname))

(defun clean-lisp ()
  "How to start this SBCL with the core that came with it, since a saved image may hold anything. NIL if there is none."
  (let ((core (and (lisp-home) (probe-file (merge-pathnames "sbcl.core" (lisp-home)))))
        (runtime sb-ext:*runtime-pathname*))
    (when (and core runtime (not (equal (probe-file runtime) (probe-file sb-ext:*core-pathname*))))
      (list :runtime (native runtime)
            :core (native core)
            :home (native (lisp-home))
            :heap-size (sb-ext:dynamic-space-size)
            :stack-size (sb-alien:extern-alien "thread_control_stack_size" sb-alien:unsigned)))))

(defun take-standard-output ()
  "Returns the process's own output. From here on no stream of this Lisp reads its input, or a terminal."
  (setf sb-sys:*stdin* (make-concatenated-stream)
        sb-sys:*tty* (make-two-way-stream sb-sys:*stdin* sb-sys:*stdout*))
  sb-sys:*stdout*)

(defun open-pipes (input output)
  "A cons of the streams to OUTPUT and from INPUT, two inherited descriptors that no other program is to get."
  (dolist (descriptor (list input output))
    (call-c "fcntl" sb-alien:int descriptor sb-alien:int 2 sb-alien:int 1))
  (cons (sb-sys:make-fd-stream output :output t :external-format :utf-8)
        (sb-sys:make-fd-stream input :input t :external-format :utf-8)))

(defun stop-finalizer ()
  "Ends SBCL's own thread."
  #+sb-thread (when sb-impl::*finalizer-thread* (sb-impl::finalizer-thread-stop)))

(defvar *to-parent* nil "In a copy of a process, the other end of the descriptor that FORK has given its parent.")
(defvar *leaving-child* nil "The id of the last child that has left, which the system may still be taking apart.")

(defun reap-child ()
  (let ((id (shiftf *leaving-child* nil)))
    (loop repeat 100
          while (and id (minusp (call-c "waitpid" sb-alien:int id sb-alien:unsigned-long 0 sb-alien:int 0))))))

(defun fork ()
  "Returns 0 in a copy of this process, and here its id and a descriptor for WAIT-FOR-CHILD. NIL if a thread runs."
  (stop-finalizer)
  #+sb-thread
  (progn (when (rest (sb-thread:list-all-threads)) (return-from fork nil))
         (sb-thread::%dispose-thread-structs))
  (reap-child)
  (multiple-value-bind (ended holder) (sb-unix:unix-pipe)
    (let ((id (call-c "fork")))
      (when (minusp id) (error "No process could be made."))
      (sb-unix:unix-close (if (zerop id) ended holder))
      (when (zerop id)
        (setf *to-parent* holder)
        ;; A program that the child starts must not keep it open.
        (call-c "fcntl" sb-alien:int holder sb-alien:int 2 sb-alien:int 1))
      (values id ended))))

(defun fork-with-channel (input output inherited)
  "Returns true in a copy of this process that leads a group of its own, and whose standard streams are the descriptors
INPUT and OUTPUT. The copy closes all that are INHERITED, and this process closes those two."
  (multiple-value-bind (id ended) (fork)
    (let ((copy-p (zerop id)))
      (when copy-p
        (call-c "setpgid" sb-alien:int 0 sb-alien:int 0)
        (call-c "dup2" sb-alien:int input sb-alien:int 0)
        (call-c "dup2" sb-alien:int output sb-alien:int 1))
      (mapc #'sb-unix:unix-close (if copy-p inherited (list input output ended)))
      copy-p)))

(defun leave-to-parent ()
  "Ends this copy of a process. Its parent goes on at once, as freeing the copy's memory takes milliseconds."
  (reap-child)
  (sb-unix:unix-write *to-parent* (make-array 1 :element-type '(unsigned-byte 8)) 0 1)
  (sb-unix:unix-close *to-parent*)
  (sb-ext:exit :code 0 :abort t))

(defun wait-for-child (id ended)
  "Returns true once the child calls LEAVE-TO-PARENT. Returns NIL if it ends otherwise, or our input is hung up."
  (let ((polled (make-array 4 :element-type '(signed-byte 32) :initial-contents (list 0 0 ended 0))))
    ;; Each pair is a `pollfd` that asks for nothing, and so is told only of a hang-up.
    (sb-sys:with-pinned-objects (polled)
      (loop until (plusp (call-c "poll" sb-sys:system-area-pointer (sb-sys:vector-sap polled)
                                 sb-alien:unsigned-long 2 sb-alien:int -1))))
    (setf *leaving-child* (and (zerop (aref polled 1)) (read-exactly ended 1) id))
    (sb-unix:unix-close ended)
    (and *leaving-child* t)))

(defun kill-process-group ()
  "Ends this process and all that it has forked, if it was started as the first of a group."
  (call-c "kill" sb-alien:int 0 sb-alien:int 9))
