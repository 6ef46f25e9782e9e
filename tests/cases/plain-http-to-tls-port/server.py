import base64
import hashlib


class Service:
    def __call__(self, call):
        return 200, []


def der(tag, *parts):
    body = b"".join(parts)
    size = len(body).to_bytes((len(body).bit_length() + 7) // 8 or 1, "big")
    return bytes([tag]) + (size if len(body) < 128 else bytes([128 + len(size)]) + size) + body


def number(value):
    return der(2, value.to_bytes(value.bit_length() // 8 + 1, "big"))


def pem(label, data):
    return f"-----BEGIN {label}-----\n{base64.encodebytes(data).decode()}-----END {label}-----\n"


def certificate_and_key():
    """For 127.0.0.1. Its key is built on two well-known primes, so it is no secret."""
    p, q, e = 2**2203 - 1, 2**2281 - 1, 65537
    n, d = p * q, pow(e, -1, (p - 1) * (q - 1))
    rsa, signed_by = (
        der(48, der(6, bytes.fromhex("2a864886f70d0101" + end)), der(5)) for end in ("01", "0b")
    )
    name = der(48, der(49, der(48, der(6, b"\x55\x04\x03"), der(12, b"staging"))))
    dates = der(48, der(23, b"200101000000Z"), der(23, b"491231000000Z"))
    public = der(48, rsa, der(3, b"\0", der(48, number(n), number(e))))
    address = der(48, der(6, b"\x55\x1d\x11"), der(4, der(48, der(135, bytes([127, 0, 0, 1])))))
    body = der(
        48, der(160, number(2)), number(1), signed_by, name, dates, name, public, der(163, der(48, address))
    )
    digest = der(
        48,
        der(48, der(6, bytes.fromhex("608648016503040201")), der(5)),
        der(4, hashlib.sha256(body).digest()),
    )
    size = (n.bit_length() + 7) // 8
    padded = b"\0\1" + b"\xff" * (size - len(digest) - 3) + b"\0" + digest
    signature = pow(int.from_bytes(padded, "big"), d, n).to_bytes(size, "big")
    key = der(48, *map(number, (0, n, e, d, p, q, d % (p - 1), d % (q - 1), pow(q, -1, p))))
    return pem("CERTIFICATE", der(48, body, signed_by, der(3, b"\0", signature))), pem("RSA PRIVATE KEY", key)
