"""The choices that Hypothesis draws for random requests: which members are sent, how flags are set.

They are all booleans. Into integers, floats and text Hypothesis mixes constants from whatever local
modules are loaded, so that one seed would give other requests from another install folder, and it
caches those constants in the working folder. Booleans are free of both.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

Flips = tuple[bool, ...]

_PER_EXAMPLE = 4  # requests that share the fixed cost of one example


def endless_flips(seed: int, width: int) -> Iterator[Flips]:
    """`width` choices for each request, drawn in growing batches as they are needed."""
    from hypothesis import currently_in_test_context

    for number in count():
        arguments = (seed + number, width, min(4 << number, 64) if number < 8 else 64)
        if currently_in_test_context():  # Hypothesis refuses to nest, but its context is per thread
            with ThreadPoolExecutor(1) as pool:
                batch = pool.submit(_batch, *arguments).result()
        else:
            batch = _batch(*arguments)
        yield from batch


def _batch(seed: int, width: int, examples: int) -> list[Flips]:
    import hypothesis
    from hypothesis import strategies

    drawn: list[Flips] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        phases=[hypothesis.Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        backend="hypothesis",
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategies.tuples(*[strategies.booleans()] * (width * _PER_EXAMPLE)))
    def collect(flips: Flips) -> None:
        drawn.append(flips)

    collect()
    # The first example is always all false, which `smallest` already covers.
    return [flips[at : at + width] for flips in drawn[1:] for at in range(0, len(flips), width)]
