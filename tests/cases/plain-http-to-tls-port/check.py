import ssl
import tempfile
from pathlib import Path

import rig
from server import Service, certificate_and_key

tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
with tempfile.TemporaryDirectory() as folder:
    both = Path(folder, "certificate-and-key.pem")
    both.write_text("".join(certificate_and_key()))
    tls.load_cert_chain(both)
with rig.serving(Service(), tls=tls) as server:
    run = rig.apophis(server.url.replace("https://", "http://"))
connections = tls.session_stats()["accept"]
rig.close(
    run.status == 2 and connections and not run.findings,
    f"exit {run.status} after {connections} connections and {len(server.calls)} answers, "
    f"findings {run.findings}",
)
