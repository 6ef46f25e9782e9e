"""Ends a plan: removes what it made, and first gets each thing into a state in which it may go."""

from __future__ import annotations

from collections.abc import Callable

from apophis_cli.engine.planning.author import Author
from apophis_cli.engine.planning.facets import facets_of
from apophis_cli.engine.planning.moves import Move, draft_move
from apophis_cli.errors import GenerationError
from apophis_cli.model.names import words
from apophis_cli.model.things import Thing

_FREEING = frozenset(
    {
        "cancel",
        "cancelled",
        "canceled",
        "void",
        "release",
        "return",
        "refund",
        "withdraw",
        "withdrawals",
        "withdrawal",
    }
    | {
        "unlock",
        "unfreeze",
        "thaw",
        "unblock",
        "unarchive",
        "reopen",
        "reinstate",
        "deactivate",
        "disable",
        "stop",
    }
    | {"unpublish", "detach", "leave", "abort", "draft", "inactive", "unassign", "resume", "restore"}
)
_MOST_MOVES = 24


def tidy(author: Author, moves: Callable[[], list[Move]]) -> None:
    """`moves` gives those of every operation that may be sent."""
    ledger, run = author.episode.ledger, author.run
    author.pilot.quiet, author.episode.wide, author.episode.counts = True, False, False
    blocked = ledger.remove_all()
    for thing in blocked:
        if thing.alive and not run.gateway.lost and author.lore.stuck[thing.kind] < run.stock.quota:
            freed = _free(author, thing, moves())
            author.lore.stuck[thing.kind] = 0 if freed else author.lore.stuck[thing.kind] + 1
    if blocked:
        ledger.remove_all()
    ledger.close()


def _free(author: Author, thing: Thing, moves: list[Move]) -> bool:
    tried: set[object] = set()
    made: list[Move] = []
    for _ in range(_MOST_MOVES):
        if author.episode.ledger.remove(thing) is None:
            author.lore.freeing.update(made[-2:])
            return True
        move = _try_one(author, thing, moves, tried)
        if move is None:
            return False
        made.append(move)
        for other in author.state.dependents(thing):
            if other.kind.delete:
                author.episode.ledger.remove(other)
    return False


def _try_one(author: Author, thing: Thing, moves: list[Move], tried: set[object]) -> Move | None:
    """The first move that succeeds on the thing, or on what holds it, and is new in that state."""
    holders = [thing, *author.state.dependents(thing), *list(thing.lineage())[1:], *thing.refers_to]
    options = [(move, other) for other in holders if other.alive for move in moves if move.kind is other.kind]
    usable = [(move, other) for move, other in options if _could_free(move, other is thing)]
    for other in holders:
        author.episode.line.look(other)
    for move, other in sorted(
        usable, key=lambda option: (option[0].is_largest, option[1] is not thing, _promise(author, option[0]))
    ):
        attempt = (move, other, facets_of(other, author.state, author.knobs))
        if attempt not in tried:
            tried.add(attempt)
            try:
                draft = draft_move(author, move, other, other.owner)
            except GenerationError:
                continue
            if draft and draft.before.truth is not False and author.pilot.do(draft).succeeded:
                return move
    return None


def _could_free(move: Move, own: bool) -> bool:
    role = move.use.role
    adds = move.use.creating and move.how not in ("match", "goal")
    plain = move.how in ("usual", "match", "goal", "choice") or (move.how, move.value) == ("size", 0)
    # The last resort: a return may want a reading that is past the last one.
    plain = plain or (own and role.verb == "act" and move.is_largest)
    return (
        role.writes and plain and not adds and not move.should_be_refused and (own or role.verb != "delete")
    )


def _promise(author: Author, move: Move) -> tuple[bool, bool, bool]:
    said = {*words(move.use.role.operation.path), *words(str(move.value))}
    empties = move.how in ("match", "goal")
    return _FREEING.isdisjoint(said), not author.lore.freeing[move], not empties
