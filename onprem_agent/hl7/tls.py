"""TLS 1.2 or later, for the listener and for each receiver."""

import ssl

from ctgcad.errors import CtgError
from onprem_agent.hl7.settings import Listening, Receiver


def listening_context(settings: Listening) -> ssl.SSLContext | None:
    """With `ca_file`, a sender must show a certificate from that authority."""
    if settings.certificate_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED if settings.ca_file else ssl.CERT_NONE
    return _loaded(context, settings)


def sending_context(settings: Receiver) -> ssl.SSLContext | None:
    """The receiver's certificate and name are always checked."""
    if not settings.tls:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if settings.ca_file is None:
        context.load_default_certs()
    return _loaded(context, settings)


def _loaded(context: ssl.SSLContext, settings: Listening | Receiver) -> ssl.SSLContext:
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    for path in (settings.certificate_file, settings.key_file, settings.ca_file):
        if path and not path.is_file():
            raise CtgError(f"{path}: no such file")
    try:
        if settings.ca_file:
            context.load_verify_locations(settings.ca_file)
    except ssl.SSLError:
        raise CtgError(f"{settings.ca_file}: it holds no certificate in PEM form") from None
    try:
        if settings.certificate_file:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.certificate_file, settings.key_file, password="")
    except ssl.SSLError:
        raise CtgError(
            f"{settings.certificate_file}: it needs a PEM certificate and its own key, with no password"
        ) from None
    return context
