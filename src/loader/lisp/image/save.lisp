;;;; In a Lisp with no init file: loads libraries, and saves itself unless one of them stands in the way.

(in-package #:qlot-loader/image)

(defvar *definitions* (make-hash-table :test 'equal) "For the name of each library that is to be saved, its .asd file.")
(defvar *charges* '() "Each library that cannot be saved, as (NAME . OBSTACLE), the latest first.")
(defvar *compiled-p* nil "Whether ASDF has had anything to make.")

(defun charge (library)
  "Lays the obstacles so far to the library of this name."
  (when (and *obstacles* (not (assoc library *charges* :test #'string=)))
    (push (cons library (first (last *obstacles*))) *charges*))
  (setf *obstacles* '()))

(defun libraries-behind (operation system)
  "The names of those that an outermost action is for. NIL for a system that a later library has ASDF bring."
  (if (typep operation 'asdf:define-op)
      (loop with file = (and (definition-file system) (native (definition-file system)))
            for name being the hash-keys of *definitions* using (hash-value definition)
            when (equal definition file) collect name)
      (and (gethash (asdf:component-name system) *definitions*) (list (asdf:component-name system)))))

(defun perform-for-image (operation component perform)
  (let ((system (asdf:component-system component)))
    (cond ((call-untraced #'asdf:output-files operation component)
           (setf *compiled-p* t)
           (note-obstacle "is built anew at every load, or once another library is missing")
           (funcall perform))
          (t (perform-traced perform component)))
    (let ((*tracer* nil))
      (unless (or (built-in-p system) (library-p system))
        (note-obstacle "loads `~A`, which is not from the store" (asdf:component-name system)))
      (when (and (typep operation 'asdf:load-op) (typep component 'asdf:cl-source-file) (not (part-of-asdf-p system)))
        (note-loaded-file component))
      (let ((libraries (and (null (rest *acting*)) (libraries-behind operation system))))
        (when (and libraries (eq component system))
          (note-new-places (first libraries)))
        (loop with obstacles = *obstacles*
              for library in libraries
              do (setf *obstacles* obstacles)
                 (charge library))))))

(defun note-misfit (component changed)
  "Compiling it here would spoil the file for a plain load."
  (declare (ignore component))
  (note-obstacle "needs ~A as a library that is left out would have it" (first changed)))

(defun failing-library (condition)
  "The name of the one that CONDITION is to be blamed on, or NIL."
  (let ((needy (and (typep condition 'asdf:missing-dependency) (asdf/find-component:missing-required-by condition))))
    (find-if (lambda (name) (gethash name *definitions*))
             (mapcar #'asdf:component-name (if needy (cons (asdf:component-system needy) *acting*) *acting*))
             :from-end t)))

(defun report-failed-load (condition &optional hook)
  (declare (ignore hook))
  (report-failure condition (failing-library condition)))

(defun note-held-systems ()
  (let ((files '()))
    (dolist (system (mapcar #'asdf:registered-system (asdf:already-loaded-systems)))
      (setf files (append (qlot-loader:system-files system) files))
      (when (library-p system) (hold-system system)))
    (setf *held-files* (loop for name in (remove-duplicates files :test #'equal)
                             do (note-file name)
                             collect (cons name (file-date name))))))

(defun note-lisp-files ()
  (dolist (file (list sb-ext:*runtime-pathname* sb-ext:*core-pathname*))
    (note-file (native (truename file))))
  (loop for (name) in *c-libraries* do (note-file name)))

(defun forget-own-systems ()
  "A search may have read a definition of the project's, which must be read again when it is wanted."
  (dolist (name (asdf:registered-systems))
    (let ((system (asdf:registered-system name)))
      (unless (or (built-in-p system) (library-p system))
        (asdf:clear-system name)))))

(defun save-image (file features-of-init-file)
  (stop-following 'image)
  (unwrap-all 'obstacle)
  (forget-own-systems)
  (setf *features-as-loaded* *features*
        ;; It pushes them again, and may ask first whether it has done so.
        *features* (features-but features-of-init-file)
        *lisp-home* (lisp-home)
        *user-caches* (append *user-caches* (list uiop:*user-cache*))
        *owners* '()
        qlot-loader:*after-activation* 'resume)
  (mapc #'clrhash (list *files* *known-places* *definitions*))
  (push 'restore sb-ext:*init-hooks*)
  (uiop:call-image-dump-hook)
  (sb-ext:save-lisp-and-die (sb-ext:parse-native-namestring file)))

(defun adopt-recipe (&key libraries features start-features settings translations)
  "Returns the features that only the init file brings."
  (dolist (library libraries)
    (setf (gethash (getf library :name) *definitions*) (getf library :definition)))
  (adopt-settings settings)
  (when translations (adopt-translations translations))
  (prog1 (set-difference (keywords start-features) *features*)
    (setf *features* (append (keywords features) (remove-if #'keywordp *features*)))))

(defun save (&key events image recipe at-each-start may-compile part)
  "Loads the libraries of RECIPE, and saves this Lisp as the file IMAGE or tells qlot why not, in the file EVENTS.
The image loads the libraries AT-EACH-START by itself. With MAY-COMPILE, having to compile is no library's fault.
PART is one more of the loader's to hold."
  (open-events events)
  (when part (qlot-loader:load-part part))
  (setf *loaded-at-each-start* at-each-start
        *user-caches* (list uiop:*user-cache*)
        *features* (remove :qlot.saving *features*)
        *own-c-libraries* (mapcar #'first (c-libraries)))
  (let ((features-of-init-file (apply #'adopt-recipe recipe))
        (libraries (getf recipe :libraries))
        (*package* (find-package '#:cl-user))
        (sb-ext:*invoke-debugger-hook* 'report-failed-load))
    (call-quietly #'asdf:upgrade-asdf)
    (note-new-places nil)
    (follow-for-image #'perform-for-image)
    (let ((*on-misfit* (and (not may-compile) #'note-misfit)))
      (load-libraries libraries))
    (when (and *compiled-p* may-compile)
      (report-and-exit :compiled))
    (charge (first (last (names-of libraries))))
    (search-holdings #'charge)
    (when *charges*
      (report-and-exit :unsafe
                       :obstacles (array-of (loop for (library . obstacle) in (reverse *charges*)
                                                  collect (list :library library :obstacle obstacle)))))
    (note-held-systems)
    (note-lisp-files)
    (apply #'report :saved (describe-reads))
    (close-events)
    (save-image image features-of-init-file)))
