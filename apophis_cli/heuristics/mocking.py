"""What names suggest to the mock when it makes up a response.

An entry is a whole name with its words joined: `pagesize` for `page_size`.
"""

from apophis_cli.heuristics.vocabulary import Vocabulary

PAGE_SIZE = Vocabulary(
    "how many rows a page holds", "limit pagesize perpage size maxresults maxitems top take count"
)
OFFSET = Vocabulary("how many rows come before the page", "offset skip start startindex")
PAGE_NUMBER = Vocabulary("the number of the page", "page pagenumber pageno currentpage")
CURSOR = Vocabulary(
    "where the previous page ended", "cursor after pagetoken nexttoken startingafter marker continuationtoken"
)
NEXT_PAGE = Vocabulary(
    "how to get the next page", "next nextcursor nextpagetoken nexttoken nextmarker nexturl nextpage cursor"
)
NEXT_PAGE_URL = Vocabulary("the URL of the next page", "next nexturl")
TOTAL_ROWS = Vocabulary(
    "how many rows all pages hold", "total count totalcount totalitems totalresults totalelements xtotalcount"
)
TOTAL_PAGES = Vocabulary("how many pages there are", "totalpages pages pagecount")
HAS_MORE = Vocabulary("whether another page follows", "hasmore hasnext hasnextpage more")
SORT_KEY = Vocabulary("the member to sort by", "sort sortby orderby ordering")
SORT_DIRECTION = Vocabulary("ascending or descending", "order direction sortorder sortdirection")
SEARCH_TEXT = Vocabulary("text to look for in any member", "q query search")

ERROR_TEXT = Vocabulary(
    "why a request was refused",
    "error errors message messages msg detail details title reason description errormessage errordescription",
)
ERROR_STATUS = Vocabulary("the HTTP status, repeated in an error's body", "status code statuscode")
SUCCESS_FLAG = Vocabulary("whether the call succeeded", "ok success")

DISPLAY_NAME = Vocabulary("what a resource is called", "name title label")

# These list single words of a name.
MACHINE_TEXT = Vocabulary(
    "text that programs read",
    "id ids slug key code ref reference token type state status username login path",
)
ERROR_PREFIX = Vocabulary("a member that a successful response leaves out", "error errors")
CHANGE_TIME = Vocabulary("when a resource last changed", "updated modified changed edited")
TIMESTAMP = Vocabulary("a time that the server sets", " ".join((*CHANGE_TIME, "created inserted timestamp")))
