;;;; The helpers of Quicklisp that Roswell, Lem and others call.

(in-package #:ql-setup)

(defvar *quicklisp-home* nil)

(defun qmerge (pathname)
  (merge-pathnames pathname *quicklisp-home*))

(defun qenough (pathname)
  (enough-namestring pathname *quicklisp-home*))

(in-package #:ql-util)

(defun split-spaces (line)
  (loop with end = 0
        for start = (position-if-not #'blankp line :start end)
        while start
        do (setf end (or (position-if #'blankp line :start start) (length line)))
        collect (subseq line start end)))

(defun blankp (character)
  (or (char= character #\Space) (char= character #\Tab)))

(defun make-versions-url (url)
  (let ((dot (position #\. url :from-end t)))
    (and dot (format nil "~A-versions~A" (subseq url 0 dot) (subseq url dot)))))

(defmacro without-prompting (&body body)
  "Nothing here ever prompts."
  `(progn ,@body))

(defun press-enter-to-continue ()
  t)

(defun first-line (file)
  (uiop:read-file-line file))

(defun file-size (file)
  (with-open-file (in file :element-type '(unsigned-byte 8))
    (file-length in)))

(defun delete-file-if-exists (file)
  (uiop:delete-file-if-exists file))

(defun copy-file (from to &key if-exists)
  (declare (ignore if-exists))
  (uiop:copy-file from to)
  (probe-file to))

(defun replace-file (from to)
  (uiop:rename-file-overwriting-target from to))

(in-package #:ql-impl-util)

(defun probe-directory (pathname)
  (uiop:directory-exists-p (uiop:ensure-directory-pathname pathname)))

(defun native-namestring (pathname)
  (uiop:native-namestring pathname))

(defun rename-directory (from to)
  (flet ((as-file (folder) (string-right-trim "/" (uiop:native-namestring (merge-pathnames folder)))))
    (uiop:run-program (list "mv" (as-file from) (as-file to)) :error-output *error-output*)
    (probe-directory to)))

(defun delete-directory-tree (pathname)
  (uiop:delete-directory-tree (merge-pathnames (uiop:ensure-directory-pathname pathname))
                              :validate t :if-does-not-exist :ignore))

(defun directory-entries (folder)
  (append (uiop:directory-files folder) (uiop:subdirectories folder)))

(defun call-with-quiet-compilation (function)
  (handler-bind ((warning (lambda (condition)
                            (let ((restart (find-restart 'muffle-warning condition)))
                              (when restart (invoke-restart restart)))))
                 #+sbcl (sb-ext:compiler-note #'muffle-warning))
    (let ((*load-verbose* nil) (*load-print* nil) (*compile-verbose* nil) (*compile-print* nil))
      (funcall function))))

(in-package #:ql-http)

(defvar *proxy-url* nil "Has no effect: qlot goes by the proxy variables of the environment.")

(define-condition fetch-error (error) ())

(define-condition unexpected-http-status (fetch-error)
  ((code :initarg :status-code :reader unexpected-http-status-code)
   (url :initarg :url :reader unexpected-http-status-url))
  (:report (lambda (condition stream)
             (format stream "~A answered with status ~A."
                     (unexpected-http-status-url condition) (unexpected-http-status-code condition)))))

(defun file-argument (pathname)
  (uiop:native-namestring (merge-pathnames pathname)))

(defun fetch (url file &key md5 &allow-other-keys)
  (qlot-loader:run-qlot `("download" ,@(and md5 (list "--md5" md5)) "--" ,(princ-to-string url) ,(file-argument file))
                        :on-failure (lambda (output)
                                      (let ((code (parse-integer output :junk-allowed t)))
                                        (when code (error 'unexpected-http-status :status-code code :url url)))))
  (values t (probe-file file)))

(defun ql-gunzipper:gunzip (input output)
  (qlot-loader:run-qlot (list "gunzip" "--" (file-argument input) (file-argument output)))
  (probe-file output))

(defun ql-minitar:unpack-tarball (tarfile &key (directory *default-pathname-defaults*))
  (qlot-loader:run-qlot (list "unpack" "--" (file-argument tarfile) (file-argument directory)))
  nil)
