;;;; Events go to a file, since the streams belong to the project's code. It outlasts a Lisp that dies.

(in-package #:qlot-loader/protocol)

(defvar *events* nil "The stream to that file.")
#+sbcl (defvar *events-lock* (sb-thread:make-mutex) "A test's threads and timers report too.")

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
    (flet ((tell () (send *events* event (or fields (list :none nil)))))
      #+sbcl (sb-thread:with-recursive-lock (*events-lock*) (tell))
      #-sbcl (tell))))
