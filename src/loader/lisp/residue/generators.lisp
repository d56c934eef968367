;;;; The random states that the system has seeded. A saved Lisp can seed them again, but cannot take back a draw.

(in-package #:qlot-loader/residue)

(defvar *seeded* '() "A mark for each.")

(defun call-untraced (function &rest arguments)
  "Calls FUNCTION so that nothing is taken for a library's doing."
  (let ((*tracer* nil))
    (apply function arguments)))

(defvar *copying-p* nil "True while a state is made for a mark, or by a hook that will note it.")

(defun mark-state (state)
  "A mark for DRAWN-FROM-P, as (STATE . COPY)."
  (declare (type random-state state))
  (let ((*copying-p* t))
    (cons state (call-untraced #'make-random-state state))))

(defun drawn-from-p (mark)
  "Whether the state of MARK has moved since the last call."
  (declare (type cons mark))
  (unless (equalp (car mark) (cdr mark))
    (setf (cdr mark) (cdr (mark-state (car mark))))))

(defun note-seeded (state)
  "Counts STATE among the SEEDED-STATES."
  (push (mark-state state) *seeded*))

(defun seeded-states ()
  "Those that a saved Lisp must seed again."
  (mapcar #'car *seeded*))

(defun take-draws ()
  "Whether any seeded state has been drawn from since the last call."
  (plusp (count-if #'drawn-from-p *seeded*)))

(defun seeding-hooks (counts-p on-copy)
  "Hooks, each as (FUNCTION-NAME . HOOK), that note the states which are seeded while COUNTS-P returns true.
ON-COPY gets each copy of one."
  (declare (type function counts-p on-copy))
  (flet ((note-seeding (original &optional source)
           (let ((state (let ((*copying-p* t)) (call-untraced original source))))
             (cond ((or *copying-p* (not (funcall counts-p))))
                   ((eq source t) (note-seeded state))
                   ((assoc (or source *random-state*) *seeded*) (funcall on-copy state)))
             state)))
    (list (cons 'make-random-state #'note-seeding) (cons 'sb-ext:seed-random-state #'note-seeding))))
