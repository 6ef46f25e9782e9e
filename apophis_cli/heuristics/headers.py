"""What the name of a request's header suggests to the guard, which repeats headers on its own reads."""

from apophis_cli.heuristics.vocabulary import Vocabulary

# Any word of the name counts.
SINGLE_USE = Vocabulary(
    "a value that is good for one request",
    "nonce once otp totp mfa captcha recaptcha jti dpop signature hmac digest checksum "
    "idempotency idempotent repeatability correlation trace traceparent tracestate span",
)
# The last word of the name counts, or the one before a final `id`.
CALLER_CONTEXT = Vocabulary(
    "who calls, or which view of the data they want",
    "tenant org organization organisation workspace project account application app client user role "
    "version locale language region currency timezone environment",
)
SELF_KEYS = Vocabulary("a key that stands for another resource's", "me self current my mine default latest")
