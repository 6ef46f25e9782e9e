import rig
from server import OLDER, Service

service = Service()
run = rig.run(service, seconds=13)
found = "server-error on DELETE /owners/{id}" in run.findings
rig.close(
    found and not service.given_to_older and OLDER.keys() <= service.owners.rows.keys(),
    f"{service.given_to_older} of {run.accepted('POST', '/pets')} pets given to an older owner, "
    f"findings {run.findings}",
)
