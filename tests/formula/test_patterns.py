import pytest

from apophis_cli.formula.evaluation import patterns
from apophis_cli.formula.evaluation.patterns import pattern_problem, search


@pytest.mark.parametrize(
    ("pattern", "match", "miss"),
    [
        ("b", "abc", "ac"),
        ("^a$", "a", "a\n"),
        (r"^\d\w$", "1a", "١é"),
        (r"^\s[^\S]$", "\ufeff\xa0", "\x1c\x85"),
        (r"a\b", "aé", "ab"),
        ("^.$", "😀", "\u2028"),
        (r"^\p{Lu}[\p{L} ]+$", "Århus", "a1"),
        (r"^(?<row>[A-M])-\k<row>$", "K-K", "K-L"),
        (r"^(a)?b\1$", "b", "ba"),
        (r"^[\w-.]\@$", "-@", "+@"),
        (r"^[[:a]$", "[", "b"),
        ("^a{,2}{e}$", "a{,2}{e}", "aa"),
        ("^[^]$|x[]", "\n", "xy"),
        (r"^\u{1F600}\uD83D\uDE00\cJ\0$", "😀😀\n\0", "u"),
        (r"(?i)\Aab\z", "AB", "Aabz"),
    ],
)
def test_ecma_262(pattern, match, miss):
    assert (search(pattern, match), search(pattern, miss)) == (True, False)


@pytest.mark.parametrize(
    "pattern", ["(a", "a)", "[a", "*a", "a\\", "[z-a]", r"\p{Nope}", "(a{9999}){9999}", "(?R)"]
)
def test_broken_patterns_are_named(pattern):
    assert pattern_problem(pattern)
    assert search(pattern, "a") is None


def test_no_pattern_hangs(monkeypatch):
    monkeypatch.setattr(patterns, "TIMEOUT", 0.02)
    assert search("^(a|aa)+$", "a" * 200 + "!") is None
