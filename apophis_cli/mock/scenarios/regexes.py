"""JavaScript's RegExp, with its flags, for scenario files."""

from functools import partial

import regex

from apophis_cli.errors import DocumentError
from apophis_cli.formula.evaluation.patterns import TIMEOUT, pattern_problem, to_python
from apophis_cli.mock.messages import MockError
from apophis_cli.mock.scenarios.backtracking import TOKEN, is_explosive

FLAGS = "gimsuvy"

_SET_NOTATION = regex.compile(r"^(?:\\[^q]|[^\\])*?(?:\[|--|&&|\\q\{)")  # unescaped, inside a class
_INSIDE_A_LINE = r"[^\n\r\u2028\u2029]"
_BY_FLAG = {
    "s": {".": r"[\s\S]"},
    "m": {"^": f"(?<!{_INSIDE_A_LINE})", "$": f"(?!{_INSIDE_A_LINE})"},
}


def compile_regex(source: str, flags: str = "") -> regex.Pattern[str]:
    """Raises DocumentError for one that is broken, or that could backtrack without end."""
    if unknown := set(flags) - set(FLAGS):
        raise DocumentError(f"`{min(unknown)}` is not a flag", f"The flags are {', '.join(FLAGS)}.")
    if "v" in flags and any(
        _SET_NOTATION.search(token[1:]) for token in TOKEN.findall(source) if token[0] == "["
    ):
        raise DocumentError(
            "the flag `v` works only without its set notation: nested classes, `--`, `&&` and `\\q{...}`",
            "Write `(?![aeiou])[a-z]` for `[[a-z]--[aeiou]]`.",
        )
    if problem := pattern_problem(source):
        raise DocumentError(f"not a regular expression: {problem}")
    swaps = {token: new for flag in flags for token, new in _BY_FLAG.get(flag, {}).items()}
    source = "".join(swaps.get(token, token) for token in TOKEN.findall(source))
    options = regex.IGNORECASE if "i" in flags else 0
    if is_explosive(source, partial(_accepted, options)):
        raise DocumentError(
            "unsafe regular expression: it could backtrack without end",
            "A repeated group can match the same text in several ways. Write `a+b`, not `(a+)+b`.",
        )
    return regex.compile(to_python(source), options)


def search(pattern: regex.Pattern[str], text: str) -> regex.Match[str] | None:
    """Safe patterns can still be slow on long text, so each search has a limit."""
    try:
        return pattern.search(text, timeout=TIMEOUT)
    except TimeoutError:
        raise MockError(422, f"a pattern took too long on {len(text)} characters of this request") from None


def _accepted(options: int, atom: str, alphabet: str) -> frozenset[str]:
    if pattern_problem(atom):  # a back-reference
        return frozenset()
    return frozenset(regex.findall(to_python(atom), alphabet, options))
