import ipaddress
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.hl7.site import Site

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    yield site
    site.stop()


@pytest.fixture(scope="session")
def peer():
    """The command for npm's simple-hl7, which shares no code with the agent."""
    if not (shutil.which("node") and (ROOT / "node_modules/simple-hl7").exists()):
        pytest.skip("needs simple-hl7, which `make lint` installs")
    return ["node", Path(__file__).with_name("peer.cjs")]


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """Self-signed ones for 127.0.0.1, each in one file with its key."""
    folder, now = tmp_path_factory.mktemp("certificates"), datetime.now(UTC)
    for name in ("agent", "hospital", "stranger"):
        key = ec.generate_private_key(ec.SECP256R1())
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
        builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now, now + timedelta(days=1))
        certificate = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (folder / name).write_bytes(certificate.public_bytes(pem) + secret)
    return folder
