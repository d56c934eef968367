;;;; What it takes to save a program that starts in another place.

(in-package #:qlot-loader/sbcl-saving)

(defun parameters-of (function)
  "The lambda list of FUNCTION, or NIL. Code that is compiled with (DEBUG 0) does not tell."
  (declare (type function function))
  (let* ((code (underlying-function function))
         (parameters (cond ((typep function 'generic-function) (sb-mop:generic-function-lambda-list function))
                           ((sb-kernel:simple-fun-p code) (sb-kernel:%simple-fun-arglist code)))))
    (and (consp parameters) parameters)))

(defun terminal-through (stream)
  "A stream that stands for STREAM in this process, and for its own terminal in a saved Lisp."
  (declare (type stream stream))
  (setf sb-sys:*tty* stream)
  (make-synonym-stream 'sb-sys:*tty*))

(defun shared-objects ()
  "The names by which a saved Lisp would open C libraries again, in that order."
  (loop for object in sb-sys:*shared-objects*
        for name = (sb-alien::shared-object-namestring object)
        when (and name (not (sb-alien::shared-object-dont-save object))) collect name))

(defun forget-shared-object (name)
  "Keeps a saved Lisp from opening the C library NAME by itself."
  (declare (type string name))
  (dolist (object sb-sys:*shared-objects*)
    (when (equal (sb-alien::shared-object-namestring object) name)
      (setf (sb-alien::shared-object-dont-save object) t))))

(defun live-objects (test)
  "All in the heap that satisfy TEST."
  (declare (type function test))
  (sb-ext:gc :full t)
  (sb-vm:list-allocated-objects :all :type sb-vm:instance-widetag :test test))

(defun become-pathname (old new)
  "Gives the pathname OLD all that is in NEW, so that whatever holds it sees the change."
  (declare (type pathname old new))
  (dolist (slot (sb-kernel:dd-slots (load-time-value (sb-kernel:find-defstruct-description 'pathname))))
    (let ((index (sb-kernel:dsd-index slot)))
      (if (eq (sb-kernel:dsd-raw-type slot) t)
          (setf (sb-kernel:%instance-ref old index) (sb-kernel:%instance-ref new index))
          (setf (sb-kernel:%raw-instance-ref/word old index) (sb-kernel:%raw-instance-ref/word new index))))))

(defun set-variable (name value)
  "In the environment of this process."
  (declare (type string name value))
  (sb-alien:alien-funcall
   (sb-alien:extern-alien "setenv" (function sb-alien:int sb-alien:c-string sb-alien:c-string sb-alien:int))
   name value 1))
