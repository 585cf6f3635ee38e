"""Which servers to trust. Every outgoing TLS connection gets its rules here."""

import ssl
from pathlib import Path


def client_context(ca_file: Path | str | None = None) -> ssl.SSLContext:
    """Trusts the CAs in `ca_file`, or else the system's. Raises OSError when the file will not do."""
    return same_on_every_python(ssl.create_default_context(cafile=ca_file))


def same_on_every_python(context: ssl.SSLContext) -> ssl.SSLContext:
    """Fix the two checks whose defaults differ from Python 3.13 on. Chain, dates and name are still checked.

    The strict check refuses a CA without `keyUsage`, as many plants have made theirs. A partial chain lets
    the trusted certificate be an issuing CA under a root.
    """
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
