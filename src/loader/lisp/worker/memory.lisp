;;;; When a worker collects garbage. Each fork pays the system for all memory that it touches, which is slow above all
;;;; in a virtual machine. So a job starts with a small nursery, and gets a larger one once it has proved to be long.

(in-package #:qlot-loader/worker)

(defconstant +first-nursery+ (* 40 1024 1024))
(defconstant +garbage-not-to-inherit+ (* 12 1024 1024) "A parent with more collects it, so that no child has to.")

(defvar *consed-at-fork* 0)
(defvar *consed-at-collection* 0)

(defun adapt-nursery ()
  (setf *consed-at-collection* (sb-ext:get-bytes-consed))
  (set-nursery (min (roomy-nursery) (max +first-nursery+ (floor (- *consed-at-collection* *consed-at-fork*) 4)))))

(defun manage-memory ()
  (collect-only-new-objects)
  (pushnew 'adapt-nursery sb-ext:*after-gc-hooks*)
  (adapt-nursery)
  (sb-ext:gc)
  (stop-finalizer)
  (renew-free-heap))

(defun prepare-memory-for-fork (for-batch-p)
  "A batch seldom collects at all, so it may inherit more."
  (setf *consed-at-fork* (sb-ext:get-bytes-consed))
  (set-nursery (min (roomy-nursery) +first-nursery+))
  (when (> (- *consed-at-fork* *consed-at-collection*) (if for-batch-p +first-nursery+ +garbage-not-to-inherit+))
    (sb-ext:gc)))

(defun prepare-memory-for-system ()
  "Each system of a batch gets a first nursery of its own, as long as they fit in a roomy one together."
  (when (< (- (sb-ext:get-bytes-consed) *consed-at-collection*) (- (roomy-nursery) +first-nursery+))
    (collect-after (sb-ext:bytes-consed-between-gcs))))
