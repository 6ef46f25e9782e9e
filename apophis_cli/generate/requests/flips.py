"""The choices that Hypothesis draws for random requests: which members are sent, how flags are set.

They are all booleans. Into integers, floats and text Hypothesis mixes constants from whatever local
modules are loaded, so that one seed would give other requests from another install folder, and it
caches those constants in the working folder. Booleans are free of both.
"""

from collections.abc import Iterator
from functools import lru_cache

Flips = tuple[bool, ...]

_WIDTH = 8  # for each request; its further choices follow from the seed
_BATCH = 16
_BATCHES = 8
_PER_EXAMPLE = 4


def flips_for(seed: int, index: int) -> Iterator[bool]:
    """The choices for request `index` of any operation. Nothing is drawn until one is needed."""
    lap, number = divmod(index // _BATCH, _BATCHES)
    batch = _shared_batch(seed, number)
    # Each further lap turns other choices around, which reaches every shape at no cost.
    yield from (flip != bool(lap * 37 >> place & 1) for place, flip in enumerate(batch[index % len(batch)]))


@lru_cache(maxsize=4 * _BATCHES)
def _shared_batch(seed: int, number: int) -> list[Flips]:
    """Operations share these, since one example costs Hypothesis more than a whole request costs us."""
    from hypothesis import currently_in_test_context

    own_seed = seed * _BATCHES + number
    if not currently_in_test_context():
        return _batch(own_seed)
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:  # Hypothesis refuses to nest, but its context is per thread
        return pool.submit(_batch, own_seed).result()


def _batch(seed: int) -> list[Flips]:
    import hypothesis
    from hypothesis import strategies

    drawn: list[Flips] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=_BATCH // _PER_EXAMPLE + 1,
        phases=[hypothesis.Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        backend="hypothesis",
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategies.tuples(*[strategies.booleans()] * (_PER_EXAMPLE * _WIDTH)))
    def collect(flips: Flips) -> None:
        drawn.append(flips)

    collect()
    # The first example is always all false, which `smallest` already covers.
    return [flips[at : at + _WIDTH] for flips in drawn[1:] for at in range(0, len(flips), _WIDTH)]
