"""What the names at the top of a body suggest about where the resource or the rows are.

The words are singular and lower-case, with the words of a name joined: `requestIds` is `requestid`.
"""

from apophis_cli.heuristics.vocabulary import Vocabulary

WRAPPERS = Vocabulary(
    "a member that wraps the resource or the rows",
    "data result item payload resource record response entity content value entry row object embedded "
    "element hit list",
)
METADATA = Vocabulary(
    "a member that describes the answer, beside the resource or the rows",
    "meta metadata link status success ok message code error warning permission included requestid traceid "
    "version apiversion timestamp type kind object jsonapi",
)
