;;;; A program that holds a script's libraries loaded, and the script itself still to be run.

(in-package #:qlot-loader/script)

(defun load-octets (octets)
  "Returns NIL if there is no place for the file that SBCL needs to load them from."
  (let ((stream (ignore-errors (uiop:with-temporary-file (:stream out :pathname file :type "fasl" :keep t
                                                          :element-type '(unsigned-byte 8))
                                 (write-sequence octets out)
                                 :close-stream
                                 (prog1 (open file :element-type '(unsigned-byte 8)) (delete-file file))))))
    (and stream (progn (load stream) (close stream) t))))

(defun enter-users-store ()
  "As Roswell does, so that a linter or a test runner finds the project's systems under `qlot exec`."
  (let* ((home (uiop:getenv-pathname "QUICKLISP_HOME" :ensure-directory t))
         (setup (and home (probe-file (merge-pathnames "loader/parts.lisp" home)) (merge-pathnames "setup.lisp" home))))
    (setf *hooks-removed-p* nil)
    (when setup (load setup))))

(defun program-for (&key source compiled roswell)
  "The entry point of such a program. SOURCE and COMPILED are as for START."
  (let ((text (read-text source)) (octets (and compiled (read-octets compiled))) (home (lisp-home)))
    (lambda ()
      (restore-lisp-home home)
      (run (lambda ()
             (when roswell (enter-users-store))
             (or (and octets (let ((*random-state* (make-random-state t))) (load-octets octets)))
                 (evaluate-text text)))
           :name (first sb-ext:*posix-argv*) :file (native sb-ext:*runtime-pathname*)
           :arguments (rest sb-ext:*posix-argv*) :roswell roswell))))
