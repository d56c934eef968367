;;;; An image is used only if a start from it compiles nothing, and is quicker than a plain load.

(in-package #:qlot-loader/image)

(defun report-misfit (component changed)
  (declare (ignore changed))
  (report-and-exit :misfit :library (asdf:component-name (asdf:component-system component))))

(defun try-start (&key events recipe)
  "Loads the libraries of RECIPE, or in an image those that it lacks. Tells qlot how long that took, in the file EVENTS."
  (open-events events)
  (let ((*package* (find-package '#:cl-user))
        (sb-ext:*invoke-debugger-hook* 'report-failed-load))
    (cond (recipe (apply #'adopt-recipe recipe)
                  (load-libraries (getf recipe :libraries)))
          (t (setf *features* *features-as-loaded*)
             (let ((*on-misfit* #'report-misfit))
               (resume)))))
  (report-and-exit :started :milliseconds (floor (* 1000 (get-internal-run-time)) internal-time-units-per-second)))
