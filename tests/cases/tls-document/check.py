import ssl
import tempfile
from pathlib import Path

import rig
from server import Service, certificate_and_key

with tempfile.TemporaryDirectory() as folder:
    certificate, key = Path(folder, "certificate.pem"), Path(folder, "key.pem")
    for file, text in zip((certificate, key), certificate_and_key(), strict=True):
        file.write_text(text)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with rig.serving(Service(), tls=tls) as server:
        runs = [
            rig.apophis(
                server.url,
                "--mode",
                "contract",
                "--tls-verify",
                trust,
                source=server.url + "/openapi.yaml",
                seconds=4,
            )
            for trust in ("false", str(certificate))
        ]
refused = sum("CERTIFICATE_VERIFY_FAILED" in run.text for run in runs)
rig.close(
    all(run.status == 0 for run in runs),
    f"exit {runs[0].status} with false and {runs[1].status} with the file; "
    f"{refused} of 2 refused the document's certificate",
)
