(in-package #:qlot-loader-tests)

(defmacro with-store (&body body)
  "Paths are hashed without the store's folder, so there must be one."
  `(let ((qlot-loader:*home* #p"/checkout/.qlot/") (qlot-loader:*project* #p"/checkout/"))
     ,@body))

(defun hash (object)
  (with-store (qlot-loader/inputs:hash-of object)))

(defun table (&rest plist)
  (let ((table (make-hash-table)))
    (loop for (key value) on plist by #'cddr do (setf (gethash key table) value))
    table))

(defstruct box content)

(deftest objects-hash-alike-just-if-their-content-is-alike
  (flet ((objects ()
           (list 1 2 1.0 "a" "b" :a 'a '(1 2) '(1 . 2) (vector 1 2) (table :a 1) (table :a 2) (make-box :content 1)
                 (make-box :content 2) (constantly 1) (constantly 2)
                 (make-array 3 :element-type '(unsigned-byte 8) :initial-element 1)
                 (make-array 3 :element-type '(unsigned-byte 8) :initial-element 2))))
    (is (mapcar #'hash (objects)) (mapcar #'hash (objects)))
    (is (length (remove-duplicates (mapcar #'hash (objects)))) (length (objects)))))

(deftest a-change-at-the-end-of-a-circular-or-a-very-deep-object-shows
  (flet ((circle (last) (let ((list (list 1 last))) (setf (cddr list) list)))
         (chain (last) (loop for box = last then (make-box :content box) repeat 100000 finally (return box))))
    (is (= (hash (circle 1)) (hash (circle 2))) nil)
    (is (= (hash (chain 1)) (hash (chain 2))) nil)))

(defun watched ())

(deftest a-hook-on-a-function-does-not-change-a-weak-table-that-holds-it
  (let ((table (make-hash-table :weakness :key)))
    (setf (gethash #'watched table) 1)
    (let ((before (hash table)))
      (qlot-loader/hooks:wrap 'watched 'test #'funcall)
      (unwind-protect (is (hash table) before)
        (qlot-loader/hooks:unwrap 'watched 'test)))))

(deftest a-path-hashes-alike-in-every-checkout
  (is (with-store (qlot-loader/inputs:portable-path "/checkout/.qlot/dists/a.lisp")) "<store>/a.lisp")
  (is (with-store (qlot-loader/inputs:expand-path "<project>/a.lisp")) "/checkout/a.lisp"))

(defvar *holder*)

(deftest effects-take-one-state-to-another
  (flet ((state () (qlot-loader/inputs:snapshot (qlot-loader/inputs:holders '*holder*))))
    (with-store
      (let* ((*holder* (list (table :count 1 :new "name" :mark #\Tab) (make-box :content '(b a))))
             (wanted (state)))
        (setf *holder* (list (table :count 0) (make-box :content '(a))))
        (qlot-loader/inputs:apply-effects (qlot-loader/inputs:effects-to-reach '*holder* wanted wanted))
        (is (state) wanted)))))

(define-condition compiled-here (error) ())

(deftest only-a-structure-has-initial-forms-for-the-compiler
  (flet ((defaults (name) (getf (qlot-loader/sbcl:compiler-knowledge name) :defaults)))
    (is (defaults 'compiled-here) nil)
    (is (length (defaults 'box)) 1)))
