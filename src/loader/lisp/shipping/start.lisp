;;;; What a program does before its entry point, so that it starts as if it had been loaded where it is.

(in-package #:qlot-loader/shipping)

(defun watch-loading (variables secrets)
  "To be called before anything is loaded. The project accepts these VARIABLES, and the SECRETS of these systems."
  (setf *terminal-io* (terminal-through *terminal-io*))
  (watch-secrets variables secrets))

(defun start-function (states moves)
  (lambda ()
    (mapc #'reseed states)
    ;; UIOP asks for it at each start, and a container's user may have none. The compiler would drop a bare call.
    (unless (ignore-errors (native (user-homedir-pathname)))
      (set-variable "HOME" "/"))
    (when moves
      (let ((folder (native (uiop:pathname-directory-pathname
                             (truename (sb-ext:parse-native-namestring sb-ext:*runtime-pathname*))))))
        (dolist (move (shiftf moves '()))
          (funcall move folder))))))

(defun own-texts (sources)
  (loop for source in sources
        when (and (own-file-p source) (file-text (asdf:component-pathname source))) collect it))

(defun prepare-start (folder-p sources)
  "Tells qlot what the program needs, and returns the function that it must call first. SOURCES are the loaded components."
  (remove-tracing)
  (let ((libraries (find-places)))
    (multiple-value-bind (paths string-moves) (search-paths folder-p (own-texts sources))
      (multiple-value-bind (objects object-moves) (search-objects folder-p)
        (report :needs :paths (array-of paths) :objects (array-of objects)
                       :libraries (array-of libraries)
                       :sources (array-of (and folder-p (mapcar #'native (mapcar #'asdf:component-pathname sources)))))
        (start-function (seeded-states) (and folder-p (append (list (pathnames-move)) string-moves object-moves)))))))
