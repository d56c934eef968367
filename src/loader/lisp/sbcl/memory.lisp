;;;; The heap and its collector.

(in-package #:qlot-loader/sbcl)

(defconstant +madv-dontneed+ 4)
(defconstant +madv-hugepage+ 14)

#+linux
(defun advise-on-heap (first-page end-page advice)
  "Gives Linux ADVICE for the large pages that lie wholly between these two of the collector's. It allocates nothing."
  (declare (type (unsigned-byte 32) first-page end-page))
  (let* ((base (the (unsigned-byte 56) (sb-alien:extern-alien "DYNAMIC_SPACE_START" sb-alien:unsigned-long)))
         (large-page (ash 1 21))
         (start (* large-page (ceiling (+ base (* first-page sb-vm:gencgc-page-bytes)) large-page)))
         (end (* large-page (floor (+ base (* end-page sb-vm:gencgc-page-bytes)) large-page))))
    (when (< start end)
      (call-c "madvise" sb-alien:unsigned-long start sb-alien:unsigned-long (- end start) sb-alien:int advice))))

(defun heap-pages (&optional (bytes (sb-ext:dynamic-space-size)))
  (floor bytes sb-vm:gencgc-page-bytes))

(defun renew-free-heap ()
  "Has Linux back the unused heap with new and large pages, as each small one would be copied on first use after a fork.
No other thread may run. Nothing here may allocate either, since that could take a page that was found free."
  #+linux
  (flet ((free-p (page)
           (= 0 (sb-alien:slot (sb-alien:deref sb-vm:page-table page) 'sb-vm::flags)
              (ash (sb-alien:slot (sb-alien:deref sb-vm:page-table page) 'sb-vm::words-used*) -1)))
         (renew (first end)
           (advise-on-heap first end +madv-dontneed+)
           (advise-on-heap first end +madv-hugepage+)))
    (sb-sys:without-gcing
      (let ((first 0))
        (dotimes (page sb-vm:next-free-page (renew first (heap-pages)))
          (unless (free-p page)
            (renew (shiftf first (1+ page)) page)))))))

(defun renew-free-heap-once ()
  (setf sb-ext:*after-gc-hooks* (remove 'renew-free-heap-once sb-ext:*after-gc-hooks*))
  (unless #+sb-thread (or sb-impl::*finalizer-thread* (rest (sb-thread:list-all-threads))) #-sb-thread nil
    (renew-free-heap)))

(defun prefer-large-pages ()
  "For a process that has just been forked. Its first collection frees more of its parent's pages."
  (renew-free-heap)
  (pushnew 'renew-free-heap-once sb-ext:*after-gc-hooks*))

(defun roomy-nursery ()
  "How much to allocate between two collections while libraries are compiled or loaded."
  (min (* 192 1024 1024) (floor (sb-ext:dynamic-space-size) 8)))

(defun set-nursery (bytes)
  "Sets how much is allocated between collections, from the next one on. SBCL's own setter can fail to lower it."
  (setf (sb-alien:extern-alien "bytes_consed_between_gcs" sb-alien:unsigned-long) bytes))

(defparameter *has-trigger-p* (and (sb-sys:find-foreign-symbol-address "auto_gc_trigger") t)
  "Whether this runtime shows when it will collect next.")

(defun ask-for-large-pages (bytes)
  "For that much beyond the used part of the heap. Linux provides them sooner than small ones, and forks them sooner."
  (declare (ignorable bytes))
  #+linux
  (let ((first sb-vm:next-free-page))
    (advise-on-heap first (min (heap-pages) (+ first (heap-pages bytes))) +madv-hugepage+)))

(defun collect-after (bytes)
  "Has the next collection begin once BYTES more are allocated, or half of the free heap if that is less."
  (let ((used (sb-kernel:dynamic-usage)))
    (when *has-trigger-p*
      (setf (sb-alien:extern-alien "auto_gc_trigger" sb-alien:unsigned-long)
            (+ used (min bytes (floor (- (sb-ext:dynamic-space-size) used) 2)))))))

(defvar *postponed-in* nil "Stands for the time between two collections, if one has been put off in that time.")

(defun postpone-collection (&optional (bytes (roomy-nursery)))
  "Gives the next collection a nursery of BYTES, unless it has been put off already or the user has chosen more."
  (unless (or (eq (shiftf *postponed-in* sb-kernel::*gc-epoch*) sb-kernel::*gc-epoch*)
              (> (sb-ext:bytes-consed-between-gcs) bytes))
    (ask-for-large-pages bytes)
    (collect-after bytes)))

(defun collect-only-new-objects ()
  "Has what survives one collection left alone until there is much of it, rather than be copied several times."
  (setf (sb-ext:generation-number-of-gcs-before-promotion 0) 0
        (sb-ext:generation-bytes-consed-between-gcs 1) (floor (sb-ext:dynamic-space-size) 6)))
