"""What the name of a number suggests about the state that it controls."""

from apophis_cli.heuristics.vocabulary import Vocabulary

HOLDINGS = Vocabulary(
    "an amount that a resource holds and that calls use up",
    "balance stock available remaining quantity total amount credit",
)
MONEY = Vocabulary(
    "money, of which one, two and three cents are the same state",
    "balance amount total price fee cost credit spent sent cents",
)
CAPACITIES = Vocabulary(
    "how many of something there is room for", "capacity stock copies seats slots max quota available hand"
)
FUNDS = Vocabulary("money that later calls may spend", "balance credit budget funds limit deposit")
