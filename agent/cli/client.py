"""Talks to a running agent, for `bedwatch status` and `bedwatch alarms`.

It takes no proxy from the environment: the agent is on this box or at the plant, and the call may carry a
password in the clear.
"""

import base64
import getpass
import http.client
import json
import os
import re
import ssl
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from agent.cli.common import DEFAULT_CONFIG
from agent.errors import UsageError, WorkError
from drivers.tls import client_context

TIMEOUT = 40.0
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


class Client:
    """Finds the agent by its config, or by `url`. `status` is its answer to `/api/v1/status`."""

    def __init__(
        self, config: Path | None, url: str | None, user: str | None, ca_file: Path | None = None
    ) -> None:
        self._ca_file = ca_file
        self._certificate: Path | None = None
        self._site: str | None = None
        self.url = url.rstrip("/") if url else self._from_config(config or DEFAULT_CONFIG)
        try:
            self._parts = parts = urlsplit(self.url)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or parts.username or parts.path:
            raise UsageError("--url: give a scheme, a host and a port alone, such as http://127.0.0.1:8470")
        self._headers = {"Content-Type": "application/json"}
        if user:
            login = base64.b64encode(f"{user}:{_password(user)}".encode(errors="replace")).decode()
            self._headers["Authorization"] = f"Basic {login}"
        self.status = self.get("status")
        if not isinstance(self.status, dict) or "site" not in self.status:
            raise WorkError(f"what answers at {self.url} is not a bedwatch agent")
        if self._site not in (None, self.status["site"]):
            raise WorkError(
                f"the agent at {self.url} watches the site {self.status['site']!r}, and the config is for "
                f"{self._site!r}; check web.listen"
            )

    def _from_config(self, path: Path) -> str:
        from agent.config.load import ConfigError, load_config

        try:
            config = load_config(path)
        except ConfigError as error:
            raise UsageError(f"{error}\nA running agent keeps its old config; reach it with --url.") from None
        self._certificate, self._site = config.web.tls_cert, config.agent.site
        if config.web.url().endswith(":0"):
            raise UsageError("web.listen leaves the port to chance; give the agent's address with --url")
        return config.web.url()

    def get(self, route: str, **query: object) -> Any:
        given = urlencode({key: value for key, value in query.items() if value is not None})
        return self._request("GET", f"{route}?{given}", None)

    def post(self, route: str, **body: object) -> Any:
        with suppress(KeyError, OSError):  # a container's user may have no name
            body["user"] = getpass.getuser()
        return self._request("POST", route, json.dumps(body))

    def _connection(self) -> http.client.HTTPConnection:
        if self._parts.scheme == "http":
            return http.client.HTTPConnection(self._parts.netloc, timeout=TIMEOUT)
        try:
            context = client_context(self._ca_file)
        except OSError:
            raise UsageError(f"--ca-file: {self._ca_file} is no readable PEM certificate") from None
        if self._certificate:  # `_check_peer` asks for that very certificate, whatever names it holds
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return http.client.HTTPSConnection(self._parts.netloc, timeout=TIMEOUT, context=context)

    def _check_peer(self, connection: http.client.HTTPConnection) -> None:
        if self._certificate and isinstance(connection.sock, ssl.SSLSocket):
            own = _CERTIFICATE.search(self._certificate.read_text("ascii", "replace"))
            if not own or connection.sock.getpeercert(binary_form=True) != ssl.PEM_cert_to_DER_cert(own[0]):
                raise WorkError(
                    f"{self.url} does not show the certificate in {self._certificate}; "
                    "if that was renewed, reload the agent"
                )

    def _request(self, method: str, route: str, body: str | None) -> Any:
        try:
            with closing(self._connection()) as connection:
                connection.connect()
                self._check_peer(connection)
                connection.request(method, f"/api/v1/{route}", body, self._headers)
                answer = connection.getresponse()
                result = json.loads(answer.read())
        except ssl.SSLCertVerificationError as error:
            cause = f"{error.verify_message}; name its CA with --ca-file or in SSL_CERT_FILE"
            raise WorkError(f"the certificate of {self.url} is not trusted: {cause}") from None
        except OSError as error:
            cause = str(error.strerror or error)
            raise WorkError(f"no agent answers at {self.url} ({cause}); is `bedwatch run` running?") from None
        except (http.client.HTTPException, ValueError):
            raise WorkError(f"what answers at {self.url} is not a bedwatch agent") from None
        if answer.status == 200:
            return result
        message = result.get("error") if isinstance(result, dict) else None
        if answer.status == 401 and "Authorization" not in self._headers:
            message = "this agent needs a login: give --user NAME, or set BEDWATCH_USER and BEDWATCH_PASSWORD"
        ours = answer.status < 500 and answer.status != 429
        raise (UsageError if ours else WorkError)(message or f"{self.url} answered HTTP {answer.status}")


def _password(user: str) -> str:
    if "BEDWATCH_PASSWORD" in os.environ:
        return os.environ["BEDWATCH_PASSWORD"]
    if not sys.stdin.isatty():
        raise UsageError(f"there is no terminal to ask for the password of {user}; set BEDWATCH_PASSWORD")
    return getpass.getpass(f"Password of {user}: ")
