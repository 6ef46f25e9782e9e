"""Which servers are trusted, and the client's own certificate."""

import os
import ssl

from apophis_cli.errors import UsageError
from apophis_cli.net.settings import ConnectionSettings


def tls_context(settings: ConnectionSettings, *, also_public: bool = False) -> ssl.SSLContext:
    """A CA bundle in the settings replaces the public authorities, unless `also_public`."""
    verify = settings.tls_verify
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if verify is False:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    elif verify is True or also_public:
        _trust_public_authorities(context)
    if isinstance(verify, str):
        _trust_bundle(context, verify)
    if settings.cert:
        _present_certificate(context, settings.cert, settings.cert_key)
    return context


def _trust_public_authorities(context: ssl.SSLContext) -> None:
    import certifi

    context.load_default_certs()
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        context.load_verify_locations(certifi.where())


def _trust_bundle(context: ssl.SSLContext, path: str) -> None:
    try:
        if os.path.isdir(path):
            context.load_verify_locations(capath=path)
        else:
            context.load_verify_locations(cafile=path)
    except OSError as error:
        raise UsageError(f"the CA bundle {path} cannot be used: {_reason(error)}") from None


def _present_certificate(context: ssl.SSLContext, certificate: str, key: str | None) -> None:
    try:
        # With no password, OpenSSL would ask for one at the terminal.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        message = f"the client certificate {certificate} or its key cannot be used: {_reason(error)}"
        raise UsageError(message, "Both are PEM, and the key has no passphrase.") from None


def _reason(error: OSError) -> str:
    if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
        return str(error.strerror).lower()
    return "it is not the expected PEM, in ASCII"
