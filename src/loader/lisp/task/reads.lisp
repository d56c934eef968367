;;;; Which files and variables a task has read, so that qlot can tell when its result is out of date. Only SBCL shows it.

(in-package #:qlot-loader/task)

(defvar *on-read* nil "Gets a kind and a name: :FILE, :WRITTEN, :VARIABLE, or what WATCH-OWN-QUESTIONS adds.")
(defvar *skimming-p* nil "True while a file is read only to decide what to do, and nothing of it stays in this Lisp.")
(defvar *tells-of-skimming-p* nil)
(defvar *reads-told* nil "A table of what *ON-READ* has had.")

(defun tell-of-read (kind name)
  (let ((on-read *on-read*) (*on-read* nil) (key (cons kind name)))
    (when (and on-read (or *tells-of-skimming-p* (not *skimming-p*)) (not (gethash key *reads-told*)))
      (setf (gethash key *reads-told*) t)
      (funcall on-read kind name))))

(defun tell-of-file (kind file)
  "Compiled files and their notes follow from the sources, and a device is never the same."
  (let ((name (ignore-errors (uiop:native-namestring (merge-pathnames (merge-pathnames file) (uiop:getcwd))))))
    (unless (or (null name)
                (some (lambda (start) (uiop:string-prefix-p start name))
                      (list "/dev/" "/proc/" "/sys/" (uiop:native-namestring uiop:*user-cache*)))
                (some (lambda (end) (uiop:string-suffix-p name end)) '(".fasl" ".qlot-source")))
      (tell-of-read kind name))))

(defun watch-open (open file &rest keys &key (direction :input) &allow-other-keys)
  (tell-of-file (if (member direction '(:input :probe)) :file :written) file)
  (apply open file keys))

(defun watch-variable (getenv name)
  (when (stringp name) (tell-of-read :variable name))
  (funcall getenv name))

(defun watch-reads (function &key (skimming t))
  "Has FUNCTION called once for each file that is opened from here on. Returns NIL if this Lisp cannot tell."
  (declare (ignorable function))
  (setf *tells-of-skimming-p* skimming)
  #-sbcl nil
  #+sbcl (progn (set-until-removal '*on-read* function)
                (setf *reads-told* (make-hash-table :test 'equal :synchronized t))
                (wrap 'open 'reads 'watch-open)))

(defun own-action-p ()
  "Finding that out asks about files too."
  (and *action* (not *skimming-p*)
       (let ((*skimming-p* t)) (editable-p (asdf:component-system (cdr *action*))))))

(defun tell-of-listing (pattern)
  (let* ((folder (uiop:pathname-directory-pathname pattern))
         (listed (if (eq (first (last (pathname-directory folder))) :wild)
                     (make-pathname :directory (butlast (pathname-directory folder)) :defaults folder)
                     folder)))
    (if (wild-pathname-p listed)
        (tell-of-read :unknown "a tree of folders")
        (tell-of-file :file listed))))

(defun watch-own-questions ()
  "After WATCH-READS, adds all variables, and what else the project's own code asks: whether a file is there (:PRESENCE),
what a folder holds (:FILE), and whatever cannot be asked again (:UNKNOWN)."
  (flet ((when-own (name tell)
           (wrap name 'reads (lambda (original &rest arguments)
                               (when (own-action-p) (funcall tell (first arguments)))
                               (apply original arguments)))))
    (when-own 'probe-file (lambda (file) (tell-of-file :presence file)))
    (when-own 'directory 'tell-of-listing)
    #+sbcl (progn (when-own 'sb-ext:run-program (let ((qlot (first (qlot-loader:qlot-command))))
                                                  (lambda (name)
                                                    (unless (equal name qlot)
                                                      (tell-of-read :unknown (princ-to-string name))))))
                  (when-own 'sb-ext:posix-environ (lambda (none) (tell-of-read :unknown (or none "the environment"))))
                  (wrap 'sb-ext:posix-getenv 'reads 'watch-variable))))

(on-removal (lambda () (setf *reads-told* nil)))
