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

(defun (setf first-line) (line file)
  (write-line-to-file line file))

(defun write-line-to-file (string file)
  (with-open-file (out file :direction :output :if-exists :supersede)
    (write-line string out)))

(defun ensure-file-exists (pathname)
  (open pathname :direction :probe :if-does-not-exist :create))

(defun safely-read (stream)
  (let ((*read-eval* nil))
    (read stream)))

(defun safely-read-file (file)
  (with-open-file (in file)
    (safely-read in)))

(defmacro with-temporary-file ((variable template) &body body)
  "VARIABLE is a new path like TEMPLATE. No file is there before BODY, or after it."
  `(uiop:with-temporary-file (:pathname ,variable :prefix (pathname-name ,template) :type (pathname-type ,template))
     (delete-file ,variable)
     ,@body))

(in-package #:ql-config)

(defun config-file (path)
  (uiop:subpathname (ql-setup:qmerge "config/") path :type "txt"))

(defun config-value (path)
  (first (qlot-loader/scan:read-lines (config-file path))))

(defun (setf config-value) (value path)
  (check-type value (or null string))
  (if value
      (ql-util:write-line-to-file value (ensure-directories-exist (config-file path)))
      (uiop:delete-file-if-exists (config-file path)))
  value)

(in-package #:ql-impl-util)

(defun directory-write-date (pathname)
  (uiop:safe-file-write-date (uiop:ensure-directory-pathname pathname)))

(defun delete-directory (pathname)
  (uiop:delete-empty-directory (merge-pathnames (uiop:ensure-directory-pathname pathname))))

(defun map-directory-tree (directory function)
  (uiop:collect-sub*directories (uiop:ensure-directory-pathname directory) t t
                                (lambda (folder) (mapc function (uiop:directory-files folder)))))

(defun probe-directory (pathname)
  (uiop:directory-exists-p (uiop:ensure-directory-pathname pathname)))

(defun native-namestring (pathname)
  (uiop:native-namestring pathname))

(defun rename-directory (from to)
  (flet ((as-file (folder)
           (let ((name (string-right-trim "/\\" (uiop:native-namestring (merge-pathnames folder)))))
             (if (uiop:os-windows-p) (substitute #\\ #\/ name) name))))
    (multiple-value-bind (words nothing status)
        (uiop:run-program `(,@(if (uiop:os-windows-p) '("cmd" "/c" "move") '("mv")) ,(as-file from) ,(as-file to))
                          :output :string :error-output :output :ignore-error-status t)
      (declare (ignore nothing))
      (unless (eql status 0)
        (error "~A could not be renamed to ~A. ~A" from to words)))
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

(define-condition too-many-redirects (fetch-error)
  ((url :initarg :url :reader too-many-redirects-url)
   (count :initarg :redirect-count :reader too-many-redirects-count)))

(defclass url ()
  ((scheme :initarg :scheme :accessor scheme)
   (hostname :initarg :hostname :accessor hostname)
   (port :initarg :port :accessor port)
   (path :initarg :path :accessor path)))

(defgeneric url (thing)
  (:method ((url url)) url)
  (:method ((text string))
    (let* ((mark (search "://" text))
           (start (if mark (+ mark 3) 0))
           (end (or (position #\/ text :start start) (length text)))
           (colon (position #\: text :start start :end end :from-end t)))
      (make-instance 'url :scheme (and mark (subseq text 0 mark))
                          :hostname (subseq text start (or colon end))
                          :port (and colon (parse-integer text :start (1+ colon) :end end :junk-allowed t))
                          :path (if (< end (length text)) (subseq text end) "/")))))

(defun url-text (url)
  (if (typep url 'url)
      (format nil "~A://~A~@[:~D~]~A" (or (scheme url) "http") (hostname url) (port url) (path url))
      (princ-to-string url)))

(defun file-argument (pathname)
  (uiop:native-namestring (merge-pathnames pathname)))

(defun fetch (url file &key md5 &allow-other-keys)
  (qlot-loader:run-qlot `("download" ,@(and md5 (list "--md5" md5)) "--" ,(url-text url) ,(file-argument file))
                        :on-failure (lambda (output)
                                      (let ((code (parse-integer output :junk-allowed t)))
                                        (when code (error 'unexpected-http-status :status-code code :url url)))))
  (values t (probe-file file)))

(defun http-fetch (url file &rest options)
  (apply #'fetch url file options))

(defun ql-gunzipper:gunzip (input output)
  (qlot-loader:run-qlot (list "gunzip" "--" (file-argument input) (file-argument output)))
  (probe-file output))

(defun ql-minitar:unpack-tarball (tarfile &key (directory *default-pathname-defaults*))
  (qlot-loader:run-qlot (list "unpack" "--" (file-argument tarfile) (file-argument directory)))
  nil)
