"""Results to show, built by hand."""

import json
from dataclasses import replace

from apophis_cli.engine.core.results import (
    BorrowedResource,
    Cause,
    ClauseCoverage,
    CleanupResult,
    CreatedResource,
    Finding,
    FollowedRedirect,
    Leftover,
    Notice,
    OperationCoverage,
    RunResult,
    ShownExchange,
    ShownPart,
    ShownResource,
    ShownStep,
    UncheckedMember,
)
from apophis_cli.report.formats import Report
from apophis_cli.report.reproduce.commands import Reproduction
from apophis_cli.spec.position import Position

BASE = "http://127.0.0.1:8000"
ENROL = "POST /tournaments/{tournamentId}/enrollments"
HOSTILE = (
    "<script>document.title='run'</script><img src=x onerror=\"document.title='run'\"> ]]> &amp; [bold red]"
    ' :smile: \x1b[2J\x1b]0;title\x07 \x9b31m \x00\r\n\u202e\ud800\uffff \'""" `touch ran` $(touch ran) %s \\'
)


def message(method, target, body=None, status=200, answer=None, headers=None, base=BASE):
    text = body if body is None or isinstance(body, str) else json.dumps(body)
    typed = {"content-type": "application/json"} if body is not None else {}
    return ShownExchange(
        method=method,
        target=target,
        url=base + target,
        headers={"user-agent": "apophis"} | typed | (headers or {}),
        body=text,
        status=status,
        response_headers={"content-type": "application/json"},
        response_body="" if answer is None else json.dumps(answer),
    )


def creation(path, body, key, base=BASE, source=("body", "id")):
    sent = message("POST", path, body, 201, {"id": key}, base=base)
    return ShownStep(
        operation=f"POST {path}",
        message=sent,
        made=CreatedResource(key=key, source=source, undo=f"{path}/{key}"),
    )


def enrolment(player, step):
    sent = message("POST", "/tournaments/7/enrollments", {"player": player}, 201, {"player": player})
    uses = ((("path", "tournamentId"), 1), (("body", "player"), step))
    return ShownStep(operation=ENROL, message=sent, uses=uses)


OVERBOOKED = Finding(
    id="a1b2c3d4",
    check="invariant",
    title="invariant broken",
    message="It held before the last step.",
    operation=ENROL,
    position=Position("tournaments.yaml", 14, 5),
    source=(
        (14, "    response_body(GET /tournaments/{t.id}/enrollments).length <="),
        (15, "      response_body(GET /tournaments/{t.id}/capacity)"),
    ),
    formula="response_body(GET /tournaments/7/enrollments).length <= "
    "response_body(GET /tournaments/7/capacity)",
    parts=(ShownPart(14, 5, "response_body(...).length", 2), ShownPart(15, 7, "response_body(...)", 1)),
    where=(("t.id", 7),),
    steps=(
        creation("/tournaments", {"name": "a", "capacity": 1}, 7),
        creation("/players", {"nif": "100000000", "name": "a", "email": "a@example.com"}, 7),
        creation("/players", {"nif": "100000001", "name": "a", "email": "b@example.com"}, 8),
        enrolment(7, 2),
        enrolment(8, 3),
    ),
    evidence=(message("GET", "/tournaments/7/enrollments", answer=[{"player": 7}, {"player": 8}]),),
    steps_before_shrinking=23,
)

CRASH = Finding(
    id="e5f6a7b8",
    check="server-error",
    severity="medium",
    title="server error",
    message="The server answered 500.",
    operation="POST /players",
    position=Position("tournaments.yaml", 40, 5),
    source=((40, "    post:"),),
    steps=(
        ShownStep(
            operation="POST /players",
            message=message(
                "POST", "/players", {"name": "a" * 200}, 500, {"error": "too long"}, {"authorization": "***"}
            ),
        ),
    ),
)


def status_cause(operation, status):
    said = f"{operation} answered {status}, which the document does not list"
    place = Position("tournaments.yaml", 40, 5)
    return Cause(id=f"status-{status}", operation=operation, message=said, position=place, status=status)


STATUSES = Finding(
    id="c9d0e1f2",
    check="response",
    severity="low",
    title="undocumented status",
    message="POST /players answered 409, which the document does not list",
    operation="POST /players",
    places=("POST /players", ENROL, "PUT /players/{id}"),
    causes=(
        status_cause("POST /players", 409),
        status_cause(ENROL, 409),
        status_cause("PUT /players/{id}", 403),
    ),
    position=Position("tournaments.yaml", 40, 5),
    source=((40, "    post:"),),
    steps=(ShownStep(operation="POST /players", message=message("POST", "/players", {"name": "a"}, 409)),),
)


def report_of(result, **options):
    return Report(result=result, reproduction=Reproduction(), **options)


def clause(kind, owner, text, line, **counts):
    return ClauseCoverage(
        kind=kind, owner=owner, text=text, position=Position("tournaments.yaml", line, 5), **counts
    )


RESULT = RunResult(
    title="Tournaments",
    source="tournaments.yaml",
    base_url=BASE,
    seed=12345,
    mode="all",
    depth="standard",
    findings=(OVERBOOKED, CRASH, STATUSES),
    notices=(
        Notice(kind="warning", message="a list changed once, and did not again", operation="GET /players"),
    ),
    clauses=(
        clause("invariant", "", OVERBOOKED.formula, 14, true=40, false=1),
        clause("requires", ENROL, "response_code(GET /players/{player}) == 200", 61, true=9, false=3),
        clause("ensures", ENROL, "status:201", 63, true=9),
        clause(
            "ensures",
            "GET /players",
            "for p in response_body(this) :- p.banned => p.until > 0",
            33,
            vacuous=4,
        ),
        clause("ensures", "PUT /players/{id}", "status:200", 52),
    ),
    operations=(
        OperationCoverage(
            name="POST /players", category="constructor", statuses={"201": 9, "500": 1}, succeeded=9
        ),
        OperationCoverage(name=ENROL, category="constructor", statuses={"201": 9, "409": 3}, succeeded=9),
        OperationCoverage(
            name="PUT /players/{id}",
            category="mutator",
            statuses={"403": 12},
            why='the server said "admins only"',
            advice="run with a scope that may do this",
        ),
        OperationCoverage(
            name="POST /reset",
            category="utility",
            skipped=True,
            why="it is destructive",
            advice="--allow-destructive",
        ),
    ),
    resources=(
        ShownResource(name="player", path="/players/{id}", operations=("POST /players",)),
        ShownResource(name="tournament", path="/tournaments/{tournamentId}"),
        ShownResource(
            name="enrollment",
            path="/tournaments/{tournamentId}/enrollments/{player}",
            parent="tournament",
            refers_to=("player",),
            operations=(ENROL,),
        ),
    ),
    unchecked_members=(UncheckedMember(resource="player", member="seenAt", reason="it moves by itself"),),
    redirects=(
        FollowedRedirect(
            operation="GET /players", status=307, target="/players", location="/players/", count=4
        ),
    ),
    borrowed=(BorrowedResource(kind="venue", target="/venues/main"),),
    cleanup=CleanupResult(
        removed=31,
        left=(Leftover(target="/players/9", reason="DELETE answered 409"),),
        unchecked=(Leftover(target="/tournaments", reason="it has too many pages"),),
    ),
    plans=12,
    steps=230,
    requests=1180,
    seconds=1.5,
)


def hostile_result():
    """HOSTILE in every piece of text."""
    text, place = HOSTILE, Position(HOSTILE, 1, 1)
    sent = replace(
        message("POST", "/a/" + text, text, 500, headers={"x-note": text}),
        response_body=text,
        exception=text,
        redirects=((302, text, text),),
        response_headers={"x-note": text},
    )
    finding = Finding(
        **dict.fromkeys(
            ("id", "title", "message", "operation", "formula", "expected", "actual", "scenario"), text
        ),
        check="invariant",
        position=place,
        source=((1, text),),
        parts=(
            ShownPart(1, 1, text, text),
            ShownPart(1, 1, text, {text: [text]}),
            ShownPart(2, 1, text, text),
        ),
        where=((text, text),),
        also=(text,),
        places=(text, text + "2"),
        causes=(Cause(id=text, operation=text, message=text, position=place),) * 3,
        steps=(
            ShownStep(
                operation=text,
                message=sent,
                actor=text,
                made=CreatedResource(key=text, source=("body", text), undo=text),
            ),
        )
        * 2,
        evidence=(sent,),
    )
    return replace(
        RESULT,
        title=text,
        source=text,
        findings=(finding, CRASH, replace(finding, id="low", severity="low")),
        notices=(Notice(kind="warning", message=text, operation=text, position=place),),
        clauses=(ClauseCoverage(kind="ensures", owner=text, text=text, position=place),),
        operations=(OperationCoverage(name=text, category=text, why=text, advice=text), *RESULT.operations),
        resources=(ShownResource(name=text, path=text, parent=text, refers_to=(text,), operations=(text,)),),
        unchecked_members=(UncheckedMember(resource=text, member=text, reason=text),),
        redirects=(FollowedRedirect(operation=text, status=302, target=text, location=text),),
        borrowed=(BorrowedResource(kind=text, target=text),),
        cleanup=CleanupResult(
            **dict.fromkeys(("left", "differences", "unchecked"), (Leftover(target=text, reason=text),))
        ),
    )
