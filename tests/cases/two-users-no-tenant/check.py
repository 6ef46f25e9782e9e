import rig
from server import TOKENS, Service, user_of

SCOPES = "".join(f'[scopes.{user}]\nauth.token = "{token}"\n' for user, token in TOKENS.items())

faulty, sound, shared = (
    rig.run(service, "--checks", "isolation", config=SCOPES)
    for service in (Service(faulty=True), Service(), Service(shared=True))
)
by_bob = sum(user_of(call) == "bob" for call in faulty.calls)
rig.close(
    faulty.status == 1
    and faulty.findings == ["isolation on DELETE /notes/{id}"]
    and sound.status == shared.status == 0,
    f"faulty: {by_bob} of {len(faulty.calls)} calls by the second user, "
    f"exit {faulty.status}, findings {faulty.findings}; "
    f"sound: exit {sound.status}; shared: exit {shared.status}",
)
