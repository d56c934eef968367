(in-package #:qlot-loader-tests)

(defun sent (&rest message)
  (string-trim '(#\Newline) (with-output-to-string (stream) (apply #'qlot-loader/protocol:send stream message))))

(deftest a-message-is-one-line-of-json
  (is (sent :done (list :systems #("a" 1) :watched :false :trouble nil))
      "qlot-message {\"done\":{\"systems\":[\"a\",1],\"watched\":false,\"trouble\":null}}"))

(deftest all-but-plain-characters-are-escaped
  (is (sent :text (map 'string #'code-char '(34 10 955 128512)))
      "qlot-message {\"text\":\"\\u0022\\u000A\\u03BB\\uD83D\\uDE00\"}"))

(deftest a-message-from-qlot-is-never-evaluated
  (flet ((received (text) (qlot-loader/protocol:read-message (make-string-input-stream text))))
    (is (received "(:offer (\"a\" 1))") '(:offer ("a" 1)))
    (is (received "#.(list 1)") nil)))
