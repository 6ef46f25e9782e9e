"""What the name of a list's input suggests about how it narrows or orders the rows."""

import re

from apophis_cli.heuristics.vocabulary import Vocabulary

FILTER_PREFIXES = Vocabulary("a filter on the member that follows", "filter filters where by with criteria")
SEARCH = Vocabulary("a search for text in any member", "search q query term text keyword keywords")

# After, or before, the name of a member.
EQUAL = Vocabulary("rows with that value", "eq equal equals exact iexact is in any")
UNEQUAL = Vocabulary("rows with another value", "ne neq not nin n exclude")
CONTAINS = Vocabulary("rows whose text holds the value", "like ilike contains icontains ic pattern")
AT_LEAST = Vocabulary("a lower bound that is included", "gte ge min minimum")
ABOVE = Vocabulary("a lower bound that is left out", "gt")
FROM = Vocabulary("a lower bound", "after since from start")
AT_MOST = Vocabulary("an upper bound that is included", "lte le max maximum")
BELOW = Vocabulary("a lower value than the bound", "lt")
UNTIL = Vocabulary("an upper bound", "before until to end")

# What the description of a bound says of the bound itself.
INCLUDED = re.compile(r"(?i)\b(inclusive|including|(on|at) or (after|before)|or equal)\b")
NEGATED = re.compile(r"(?i)\b(not|non|exclu\w+|without)\b")

SORT = Vocabulary("the order of the rows", "sort order ordering orderby sortby sorting")
SORT_FILLERS = Vocabulary("part of the name of an order", "by field key column on direction dir")
ASCENDING = Vocabulary("the smallest first", "asc ascending")
DESCENDING = Vocabulary("the largest first", "desc descending")
