;;;; What a tracer has found, once its compilation is over.

(in-package #:qlot-loader/tracing)

(defun read-aspects (sighting tracer)
  "A symbol that had no function was not called, and only code that asks can have noticed that."
  (logandc2 (sighting-aspects sighting)
            (if (or (sighting-uncalled-p sighting)
                    (and (eql (getf (sighting-hashes sighting) +function+) 0)
                         (not (sighting-named-in-call-p sighting))
                         (not (flagged-p :survives-undefined tracer))))
                +function+
                0)))

(defun traced-packages (tracer)
  "The names of the packages of the symbols that were read, sorted."
  (let ((packages '()))
    (loop for (symbol) in (entries (tracer-symbols tracer))
          when (symbol-package symbol) do (pushnew (symbol-package symbol) packages))
    (sort (mapcar #'package-name packages) #'string<)))

(defun recordable-hashes (symbol sighting)
  "A plist from each aspect that a record can have to its hash.
Which properties of a built-in symbol count is known only at the end."
  (let ((hashes (copy-list (sighting-hashes sighting))))
    (if (built-in-symbol-p symbol)
        (setf (getf hashes +properties+)
              (combine-properties (remove-if-not #'read-indicator-p (sighting-properties sighting) :key #'car)))
        (setf (getf hashes +presence+) 1))
    hashes))

(defun traced-symbols (tracer)
  "The symbols for a record, sorted, with the hashes that they had when they were first seen."
  (let ((by-package (make-hash-table :test 'equal)) (*read-packages* (traced-packages tracer)))
    (loop for ((package . name)) in (entries (tracer-missing tracer))
          do (push (list name +presence+ 0) (gethash package by-package)))
    (loop for (symbol . sighting) in (entries (tracer-symbols tracer))
          for hashes = (recordable-hashes symbol sighting)
          for recordable = (loop for (aspect) on hashes by #'cddr sum aspect)
          for aspects = (logand recordable (read-aspects sighting tracer))
          when (and (symbol-package symbol) (plusp aspects))
            do (push (list (symbol-name symbol) aspects (combine-aspects aspects (lambda (one) (getf hashes one))))
                     (gethash (package-name (symbol-package symbol)) by-package)))
    (sort (loop for (package . rows) in (entries by-package)
                collect (cons package (stable-sort rows #'string< :key #'first)))
          #'string< :key #'first)))

(defun identity-queries (tracer)
  "A hash cannot show whether variables that hold equal objects hold the same one, as with a marker for \"not set\"."
  (let ((by-hash (make-hash-table)))
    (loop for (symbol . sighting) in (entries (tracer-symbols tracer))
          when (and (sighting-value sighting) (logtest +value+ (sighting-aspects sighting)) (symbol-package symbol))
            do (push (cons (symbol-names symbol) (sighting-value sighting))
                     (gethash (getf (sighting-hashes sighting) +value+) by-hash)))
    (loop for (nil . variables) in (entries by-hash)
          when (rest variables)
            collect (let ((sorted (sort variables #'string< :key (lambda (variable) (text-of (car variable))))))
                      (cons (list :same-values (mapcar #'car sorted)) (first-places (mapcar #'cdr sorted)))))))

(defun traced-queries (tracer)
  "The queries for a record, sorted, with the answers that the compilation got."
  (sort (append (identity-queries tracer) (entries (tracer-queries tracer)))
        #'string< :key (lambda (entry) (text-of (car entry)))))

(defun outside-query-p (query)
  "Whether QUERY is about the machine, and not about the Lisp."
  (and (member (first query) '(:variable :environment :machine :exists :content :listing)) t))

(defun incomparable-acts (tracer)
  "A phrase for each thing that the compilation has learnt and that another Lisp could not compare."
  (append (remove +own-path+ (reverse (tracer-outside tracer)))
          (loop for name in (sort (copy-list (tracer-c-names tracer)) #'string<)
                collect (if (string= name "?") "calls C" (format nil "calls `~A` in C" name)))))

(defun reads-own-path-p (tracer)
  "Whether the compilation has looked at a path of this checkout, other than to open a file."
  (and (member +own-path+ (tracer-outside tracer)) t))

(defun unrecordable-act (tracer)
  "A phrase for something that the compilation has done and that no record can show or repeat, or NIL."
  (cond ((flagged-p :thread tracer) "starts a thread")
        ((loop for (state . copy) in (tracer-generators tracer) thereis (not (equalp state copy)))
         "draws from a library's random state")))

(defun changed-symbols (tracer)
  "Those that the compilation has read and changed, each as (SYMBOL ASPECTS NEW-P).
NEW-P says that it meant nothing."
  (loop for (symbol . sighting) in (entries (tracer-symbols tracer))
        for hashes = (sighting-hashes sighting)
        for aspects = (loop for (aspect hash) on hashes by #'cddr
                            when (and (logtest aspect (read-aspects sighting tracer))
                                      (not (eql hash (aspect-hash symbol aspect))))
                              sum aspect)
        for new-p = (loop for (nil hash) on hashes by #'cddr always (eql hash 0))
        when (and (symbol-package symbol) (plusp aspects))
          collect (list symbol aspects new-p)))
