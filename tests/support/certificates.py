"""A certificate for servers on loopback."""

import subprocess

from support.needs import program


def self_signed(folder):
    """The paths of a new certificate for 127.0.0.1, and of its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = "req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    names = "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    files = ["-out", certificate, "-keyout", key]
    command = [program("openssl"), *request.split(), *names.split(), *files]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key
