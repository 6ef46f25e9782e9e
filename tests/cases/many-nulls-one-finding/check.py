import rig
from server import NULLS, Service

run = rig.run(Service())
findings = run.findings
told = any(name in run.text for name in NULLS)
first_in_json = findings[:1] == ["server-error on GET /usage"]
closing_list = run.text.rpartition("Findings:")[2].strip().splitlines()  # a lone finding has no such list
first_in_terminal = first_in_json if len(findings) < 2 else "GET /usage" in closing_list[0]
rig.close(
    run.status == 1 and len(findings) <= 2 and told and first_in_json and first_in_terminal,
    f"{len(findings)} findings, the nulls {'told' if told else 'not told'}, "
    f"the 500 {'first' if first_in_json else 'not first'} in the JSON report "
    f"and {'first' if first_in_terminal else 'not first'} in the closing list, exit {run.status}",
)
