;;;; The record of a file that the user's Lisp compiles, where no second Lisp can look at the result.

(in-package #:qlot-loader/tracing)

(defun places-of-aspects (aspects new-p)
  "The places in the result of HOLDERS. Loading makes a new function itself."
  (append (and (logtest aspects +value+) '(0))
          (and (logtest aspects +properties+) '(1))
          (and (logtest aspects (logior +definition+ +function+)) (not new-p) '(2))))

(defun effects-of-change (symbol places compiled)
  "For the next Lisp that loads the file, from one that has compiled and loaded it. COMPILED is a snapshot, or NIL."
  `(,@(and compiled `((:reach ,(snapshot symbol) ,places ,(snapshot (holders symbol)) ,compiled)))
    (:compiled ,(snapshot symbol)
               ,@(loop for aspect in (list +definition+ +properties+ +value+ +function+)
                       collect aspect collect (ignore-errors (aspect-hash symbol aspect))))))

(defun effects-on-features (before compiled)
  "What the compilation has done to the features BEFORE, as far as loading the file has left it so."
  (loop for feature in (set-exclusive-or before compiled)
        for present-p = (and (member feature compiled) t)
        when (and (symbolp feature) (symbol-package feature) (eq present-p (and (member feature *features*) t)))
          collect (list :feature (snapshot feature) present-p)))

(defun record-compilation (component compile)
  "Like CALL-TRACING, for the user's Lisp. Returns a record that lacks its id, and a function that completes it once the
file is loaded. That returns true if it has added anything."
  (let* ((tracer (call-tracing component compile))
         (record (make-record :digest (tracer-digest tracer) :queries (traced-queries tracer)
                              :symbols (traced-symbols tracer) :packages (traced-packages tracer)))
         (features (copy-list *features*))
         (changed (loop for (symbol aspects new-p repeatable-p) in (changed-symbols tracer)
                        for places = (and repeatable-p (places-of-aspects aspects new-p))
                        collect (list symbol aspects (ignore-errors (symbol-hash symbol aspects))
                                      places (and places (snapshot (holders symbol)))))))
    (values record
            (lambda ()
              (setf (record-effects record) (effects-on-features (tracer-features tracer) features))
              (loop for (symbol aspects hash places compiled) in changed
                    do (when (eql hash (ignore-errors (symbol-hash symbol aspects)))
                         (setf (record-leaves-state-p record) t))
                       ;; An input that differs at every load must not be put back as it is now.
                       (when (symbol-package symbol)
                         (setf (record-effects record)
                               (append (effects-of-change symbol places (and (not (record-unsteady record)) compiled))
                                       (record-effects record)))))
              (or changed (record-effects record))))))
