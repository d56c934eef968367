;;;; What decides which symbol a name stands for in a package. Any library may export, import or shadow one there.

(in-package #:qlot-loader/inputs)

(defun hash-present-symbols (package status &optional only-imported-p)
  "Of the names and homes of those with STATUS, in any order."
  (let ((sum 0))
    (declare (type hash sum))
    (spend (floor (length (symbol-cells package status)) 16))
    (loop for cell across (the simple-vector (symbol-cells package status))
          when (symbolp cell)
            do (let* ((home (symbol-package cell)) (imported-p (not (eq home package))))
                 (when (or imported-p (not only-imported-p))
                   (let ((hash (mix (if (and imported-p home) (hash-symbol cell :mention) 0) (sxhash cell))))
                     (setf sum (ldb (byte 60 0) (+ sum hash)))))))
    sum))

(defun hash-exports (package)
  (if (built-in-package-p package) 0 (hash-present-symbols package :external)))

(defun hash-internal-symbols (package)
  "It is 0 if PACKAGE has none of its own."
  (if (built-in-package-p package)
      0
      (- (hash-present-symbols package :internal) (hash-present-symbols package :internal t))))

(defun package-outline (package)
  "Its name and a hash. Its own internal symbols do not count, as the reader makes one that is missing."
  (let ((used (package-use-list package)))
    (list (package-name package)
          (hash-of (list (hash-exports package) used (mapcar #'hash-exports used)
                         (sb-ext:package-local-nicknames package)
                         (and (not (built-in-package-p package))
                              (list (hash-present-symbols package :internal t)
                                    (sort (mapcar #'sxhash (package-shadowing-symbols package)) #'<))))))))
