import rig
from server import SEPARATE, WIDESPREAD, Service

service = Service()
run = rig.run(service, seconds=13)
findings = run.report.get("findings", [])
answers = [one["steps"][-1]["message"]["response_body"] for one in findings if one["check"] == "server-error"]
widespread, separate = (sum(error in answer for answer in answers) for error in (WIDESPREAD, SEPARATE))
rig.close(
    len(findings) <= 3 and widespread == separate == 1 and len(service.crashed) >= 3,
    f"{len(findings)} findings: {widespread} for the crash that {len(service.crashed)} operations met, "
    f"{separate} for the other",
)
