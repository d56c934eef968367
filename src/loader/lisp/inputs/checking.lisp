;;;; Sets a record against this Lisp.

(in-package #:qlot-loader/inputs)

(defconstant +spare-checking-steps+ 200000 "The data that a record names may have grown, and still be the same.")

(defun call-checking (record component function)
  (let ((*component* component) (*on-reach* nil) (*read-packages* (record-packages record)))
    (values (call-with-steps (+ (* 2 (record-cost record)) +spare-checking-steps+) function))))

(defun hash-by-name (package name aspects)
  "That of the ASPECTS of the symbol NAME in PACKAGE, as a record has it."
  (multiple-value-bind (symbol found-p) (look-up package name)
    (if found-p (symbol-hash symbol aspects) 0)))

(defun changed-inputs (record component)
  "A phrase for each input of a read RECORD that is not as it was. With none, COMPONENT would compile to the same file."
  (unless (readable-record-p record)
    (return-from changed-inputs (list "the version of qlot")))
  (let ((changed '()))
    (call-checking record component
                   (lambda ()
                     (loop for (query . recorded) in (record-queries record)
                           for actual = (apply #'answer query)
                           unless (equal actual recorded) do (push (describe-query query recorded actual) changed))
                     (map-symbols (lambda (home package name aspects hash)
                                    (unless (eql hash (hash-by-name package name aspects))
                                      (push (format nil "`~(~A::~A~)`" home name) changed)))
                                  record)))
    (nreverse changed)))

(defun describe-inputs (inputs)
  "A reason to compile again, from the result of CHANGED-INPUTS."
  (format nil "~A~[ is~; and one more input are~:; and ~:*~D more inputs are~] different in this Lisp"
          (first inputs) (length (rest inputs))))

(defun adapt-record (model component keep-p)
  "A new record with the inputs of the read record MODEL, as they are in this Lisp. One that is different here is left
out, unless KEEP-P is true of its query or its symbol."
  (let ((packages '()))
    (flet ((note-symbol (home package name aspects recorded)
             (let ((hash (hash-by-name package name aspects)))
               (when (or (eql hash recorded) (funcall keep-p (look-up package name)))
                 (unless (equal home (first (first packages))) (push (list home) packages))
                 (push (list name aspects hash) (rest (first packages)))))))
      (call-checking model component
                     (lambda ()
                       (map-symbols #'note-symbol model)
                       (make-record :local-p t :cost (record-cost model) :packages (record-packages model)
                                    :leaves-state-p (record-leaves-state-p model) :symbols (reverse packages)
                                    :names-features-p (record-names-features-p model)
                                    :queries (loop for (query . recorded) in (record-queries model)
                                                   for actual = (apply #'answer query)
                                                   when (or (equal actual recorded) (funcall keep-p query))
                                                     collect (cons query actual))))))))
