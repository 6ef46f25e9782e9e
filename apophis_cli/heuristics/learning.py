"""What `learn` guesses from names."""

from apophis_cli.heuristics.vocabulary import Vocabulary

CHOSEN_HEADERS = Vocabulary(
    "a response header that the API's authors chose and that clients rely on, unlike a framework's own",
    "id request correlation trace traceparent version ratelimit rate tenant cache",
)
