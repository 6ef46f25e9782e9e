"""What the names of a list's inputs, members and headers suggest about its pages."""

from apophis_cli.heuristics.vocabulary import Vocabulary

SIZES = Vocabulary(
    "how many rows a page holds", "limit size pagesize perpage count top take max maxresults first rows per"
)
OFFSETS = Vocabulary("how many rows come before a page", "offset skip start startindex startat from")
PAGE_NUMBERS = Vocabulary("the number of a page", "page pagenumber pagenum pageno pageindex")
CURSORS = Vocabulary(
    "the place after which a page begins", "cursor token marker continuation after since next bookmark"
)
PRESENTATION = Vocabulary(
    "how rows are shown, not which ones",
    "sort order ordering direction format fields expand lang before",
)
TOTALS = Vocabulary(
    "how many rows all pages hold",
    "total totalcount totalitems totalelements totalrecords totalresults totalentries totalrows totalsize "
    "totalhits count",
)
MORE = Vocabulary("that another page follows", "next more cursor continuation truncated")
BACKWARDS = Vocabulary(
    "an earlier page, or the page in hand", "prev previous before first start current self"
)
OPAQUE = Vocabulary(
    "a cursor that only an answer can give, unlike the key of a row", "token cursor continuation"
)
