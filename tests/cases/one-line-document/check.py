import json
import re
import tempfile
from pathlib import Path

import rig
from server import Service

written = Path(__file__).with_name("openapi.yaml").read_text()
line = json.dumps(json.loads(re.sub("(?m)^#.*", "", written)))
columns = range(
    line.index('"/total"') + 1, line.index('"/average"')
)  # of the faulty operation, counted from 1

with tempfile.TemporaryDirectory() as folder:
    document = Path(folder, "openapi.json")
    document.write_text(line)
    faulty, sound = (rig.run(service, document=document) for service in (Service(faulty=True), Service()))

by_column = any(
    int(column) in columns
    for column in re.findall(r"(?:openapi\.json:1:|\bcol(?:umn)?\s+)(\d+)", faulty.text)
)
by_pointer = "/paths/~1total/get" in "".join(faulty.text.split())
places = re.findall(r"openapi\.json[:#]\S+", faulty.text)
rig.close(
    faulty.status == 1 and (by_column or by_pointer) and sound.status == 0,
    f"faulty: the terminal points to {places}, "
    f"the operation is in columns {columns[0]} to {columns[-1]}, exit {faulty.status}; "
    f"sound: exit {sound.status}",
)
