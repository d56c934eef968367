;;;; Searches what libraries keep in their symbols for objects that mean nothing in another process.

(in-package #:qlot-loader/image)

(defvar *owners* '() "Each package or loose symbol that a library has made, as (PLACE . NAME), the latest first.")
(defvar *known-places* (make-hash-table :test 'eq))
(defvar *c-blocks* '() "Each variable whose memory from C is made again at each start, as (SYMBOL OCTETS OLD-ADDRESS).")

(defun note-new-places (library)
  "Says that what has appeared since the last call is of the system named LIBRARY, or with NIL of none."
  (dolist (place (append (list-all-packages) (mapcan #'own-symbols (mapcar #'find-package '(#:cl-user #:asdf-user)))))
    (unless (or (shiftf (gethash place *known-places*) t) (null library))
      (push (cons place library) *owners*))))

(defun inspect-object (object)
  (cond ((foreign-memory-p object) (note-obstacle "keeps a pointer to memory from C"))
        ((open-file-stream-p object) (note-obstacle "keeps a stream of this process"))
        ((typep object '(or string pathname))
         (when (in-current-folder-p (if (stringp object) object (or (ignore-errors (native object)) "")))
           (setf *reads-folder-p* t)))))

(defun take-c-block (symbol)
  "A variable may point to plain data, such as a C string. Any second pointer to that is then still found."
  (multiple-value-bind (octets address)
      (and (boundp symbol) (not (constantp symbol)) (plain-c-block (symbol-value symbol)))
    (when (and octets (not (find address *c-blocks* :key #'third)))
      (push (list symbol octets address) *c-blocks*)
      (makunbound symbol))))

(defun search-symbol (symbol visited)
  (take-c-block symbol)
  (map-holdings (lambda (object holder) (declare (ignore holder)) (inspect-object object)) symbol visited))

(defun search-holdings (charge)
  "Calls CHARGE with the name of each library, once the obstacles among its holdings are noted."
  (loop with visited = (make-hash-table :test 'eq)
        for (place . library) in (reverse *owners*)
        do (dolist (symbol (cond ((symbolp place) (list place)) ((package-name place) (own-symbols place))))
             (unless (built-in-symbol-p symbol)
               (search-symbol symbol visited)))
           (funcall charge library)))
