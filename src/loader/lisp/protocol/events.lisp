;;;; Events go to a file, since the streams belong to the project's code. qlot reads it once the Lisp has ended.

(in-package #:qlot-loader/protocol)

(defvar *events* nil "The stream to that file.")

(defun open-events (file)
  "FILE is a native name."
  (setf *events* (open (uiop:parse-native-namestring file) :direction :output :if-exists :append
                                                           :if-does-not-exist :create)))

(defun close-events ()
  "A saved program must hold no open file."
  (when *events* (close (shiftf *events* nil))))

(defun report (event &rest fields)
  "Tells qlot of EVENT at once, so that it is known even if this Lisp dies."
  (when *events*
    (send *events* event (or fields (list :none nil)))))
