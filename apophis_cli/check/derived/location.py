"""Part of the `read-back` check: the Location of a creation leads to what was created."""

from collections.abc import Iterator
from urllib.parse import unquote, urljoin, urlsplit

from apophis_cli.check.effect import Effect
from apophis_cli.check.problem import Difference, Problem
from apophis_cli.model.snapshot import Snapshot, snapshot_of
from apophis_cli.model.state import Resource, same_key


def location_problems(effect: Effect, resource: Resource) -> Iterator[Problem]:
    """RFC 9110, section 10.2.2: with a 201, Location refers to the resource that the request created."""
    location, own = effect.response.headers.get("location"), effect.snapshots(resource)[1]
    if not location or effect.response.status != 201 or not own.present:
        return
    target = _target_of(location, effect, resource, own)
    if target is None:
        return
    found = snapshot_of(effect.read(target), resource.kind.noun)
    key = found.members.get(resource.key_member or "")
    # Elsewhere than beside it, the address may be that of a view with keys of its own.
    is_another = key is not None and not same_key(key, resource.key) and _is_beside(target, resource)
    if found.state == "absent" or is_another:
        yield effect.problem(
            "read-back",
            detail="location",
            title="wrong Location",
            message=f"{effect.op.name} created {resource}, but its Location leads to "
            f"{'another ' + resource.kind.name if is_another else 'nothing'}.",
            expected=f"Location: {resource}",
            actual=f"Location: {location}",
            difference=Difference(("header", "location"), "location", resource.target, location),
            evidence=found.evidence,
        )


def _target_of(location: str, effect: Effect, resource: Resource, own: Snapshot) -> str | None:
    """Where to read the Location. None where it is plainly right, or lies outside the API."""
    if resource.target is None or own.exchange is None or "?" in resource.target + location:
        return None
    read_path, read_target = urlsplit(own.exchange.url).path, own.exchange.request.target.partition("?")[0]
    prefix = read_path.removesuffix(read_target)
    try:
        url = urlsplit(urljoin(urljoin(own.exchange.url, prefix + effect.call.request.target), location))
    except ValueError:
        return None
    if any(_ends_alike(path, resource.target) for path in (url.path, location)):
        return None
    # A server behind a proxy names another host, or another prefix, for the same collection.
    collection = resource.target.rstrip("/").rpartition("/")[0] + "/"
    if collection != "/" and collection in url.path:
        return url.path[url.path.rindex(collection) :]
    is_here = url.netloc == urlsplit(own.exchange.url).netloc and url.path.startswith(prefix + "/")
    return url.path.removeprefix(prefix) if is_here else None


def _ends_alike(path: str, target: str) -> bool:
    """Whether one ends in the other, as /v1/notes/3 and notes/3 both do with /notes/3."""
    first, second = (unquote(one).rstrip("/") for one in (path, target))
    is_relative = not path.startswith("/") and bool(first)
    return first.endswith(second) or (is_relative and second.endswith("/" + first))


def _is_beside(target: str, resource: Resource) -> bool:
    return target.rstrip("/").rpartition("/")[0] == (resource.target or "").rstrip("/").rpartition("/")[0]
