import daemon
import rig
from server import serving

WANTED = {
    "code=404": (404, {"message": "No such pet"}),
    "example=cat": (200, {"id": 72, "name": "Tom"}),
    "example=dog": (200, {"id": 71, "name": "Rex"}),
}
with serving() as mock:
    pet = daemon.ask(mock.url, "POST", "/pets", {"name": "Polly"}).body
    path = f"/pets/{pet['id']}"
    answers = {wish: daemon.ask(mock.url, "GET", path, None, {"Prefer": wish}) for wish in WANTED}
    plain = daemon.ask(mock.url, "GET", path)
got = {wish: (answer.status, answer.body) for wish, answer in answers.items()}
rig.close(
    got == WANTED and plain.body == pet,
    "; ".join(f"{wish} gives {status} {body}" for wish, (status, body) in got.items())
    + f"; no header {plain.status}",
)
