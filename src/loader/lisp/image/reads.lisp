;;;; What libraries have read as they were compiled and loaded. qlot compares it with the machine before each start.

(in-package #:qlot-loader/image)

(defvar *variables* '() "The names of those of the environment that were read.")
(defvar *files* (make-hash-table :test 'equal) "For each native name, :CONTENT if that was read, or else :EXISTS.")
(defvar *reads-folder-p* nil "Whether anything may have gone by the current folder.")
(defvar *feature-testers* (make-hash-table :test 'equal) "For the name of each tested feature, a system that tests it.")

(defun note-file (name &optional (how :content))
  (unless (eq (gethash name *files*) :content)
    (setf (gethash name *files*) how)))

(defun in-current-folder-p (name)
  "Whether the path NAME may have been made from the current folder, which the store is often in."
  (let ((folder (string-right-trim "/" (native *default-pathname-defaults*))))
    (and (plusp (length name))
         (or (string= name folder) (uiop:string-prefix-p (concatenate 'string folder "/") name))
         (not (library-path-p (portable-path name))))))

(defun listed-folders (pattern)
  "The native names of those that DIRECTORY reads for PATTERN."
  (let* ((names (pathname-directory pattern))
         (fixed (ldiff names (member-if-not (lambda (name) (typep name '(or string (member :absolute :up :back))))
                                            names)))
         (base (make-pathname :directory fixed)))
    (mapcar #'native (cons base (and (not (equal fixed names))
                                     (directory (merge-pathnames "**/" base) :resolve-symlinks nil))))))

(defun note-use (how name)
  "HOW is a kind of query about a file, or :WRITTEN."
  (cond ((string= name "/dev/null"))
        ;; ASDF asks for each definition. A library that keeps the answer is found by what it holds.
        ((and (eq how :exists) (string= name (native *default-pathname-defaults*))))
        ((eq how :written) (note-obstacle "writes `~A`" name))
        ((and (not (eq how :exists))
              (some (lambda (start) (uiop:string-prefix-p start name)) '("/dev/" "/proc/" "/sys/")))
         (note-obstacle "reads `~A`" name))
        (t (when (in-current-folder-p name) (setf *reads-folder-p* t))
           (if (eq how :listing) (mapc #'note-file (listed-folders name)) (note-file name how)))))

(defun note-tester (word system)
  (unless (gethash word *feature-testers*)
    (setf (gethash word *feature-testers*) (asdf:component-name system))))

(defun note-queries (queries system)
  "QUERIES are a record's or a tracer's."
  (loop for ((kind subject)) in queries
        do (case kind
             (:variable (pushnew subject *variables* :test #'string=))
             (:environment (note-obstacle "reads the whole environment"))
             (:machine (note-obstacle "reads the machine's name"))
             ((:exists :content :listing) (note-use kind (expand-path subject)))
             (:features (dolist (word (uiop:split-string subject)) (note-tester word system))))))

(defun note-load (tracer component)
  (let ((system (asdf:component-system component))
        (output (and (typep component 'asdf:cl-source-file) (output-of component))))
    (dolist (phrase (reverse (tracer-outside tracer))) (note-obstacle "~A" phrase))
    (note-c-calls (tracer-c-names tracer))
    (note-queries (traced-queries tracer) system)
    (dolist (feature (tracer-tested-features tracer))
      (note-tester (feature-word feature) system))
    (loop for (how . name) in (tracer-files tracer)
          unless (equal name output) do (note-use how name))))

(defun note-loaded-file (component)
  "The compiled file counts too, since ASDF goes by its date for the project's own files."
  (let* ((output (output-of component)) (record (and output (current-record output))))
    (when output (note-file output))
    (if record
        (note-queries (record-queries record) (asdf:component-system component))
        (note-tester :any (asdf:component-system component)))))

(defun describe-reads ()
  (flet ((files (how) (array-of (loop for name being the hash-keys of *files* using (hash-value used)
                                      when (eq used how) collect name))))
    (list :variables (array-of *variables*) :contents (files :content) :presences (files :exists)
          :folder (flag *reads-folder-p*))))
