"""Real servers on loopback, and fixtures that start them."""

import email
import email.policy
import getpass
import json
import subprocess
import threading
import urllib.parse
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.process import Server, free_port, need

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, data=None):
    with _direct.open(url, data, timeout=30) as response:
        return response.read().decode()


def _answers(url):
    try:
        fetch(url)
    except OSError:
        return False
    return True


def _own_folder(folder, name):
    path = Path(folder) / name
    path.mkdir(parents=True, exist_ok=True)
    return path


def _run(program, *arguments, **options):
    command = [need(program), *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, timeout=60, **options).stdout


def certificates(folder, key_usage=True):
    """A private CA (`ca`), a certificate for 127.0.0.1 (`server`, `server_key`) and one for a client.

    Without `key_usage` the CA is as a plain `openssl req -x509` makes it, which strict checking refuses.
    """
    files = SimpleNamespace()
    for name, extensions in (
        ("ca", ["keyUsage=critical,keyCertSign"] if key_usage else []),
        ("server", ["basicConstraints=CA:FALSE", "subjectAltName=IP:127.0.0.1"]),
        ("client", ["basicConstraints=CA:FALSE"]),
    ):
        cert, key = folder / f"{name}.pem", folder / f"{name}.key"
        _run(
            "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-days", 2, "-subj", f"/CN=test {name}", "-out", cert, "-keyout", key,
            *(part for extension in extensions for part in ("-addext", extension)),
            *(() if name == "ca" else ("-CA", files.ca, "-CAkey", files.ca_key)),
        )  # fmt: skip
        vars(files).update({name: cert, f"{name}_key": key})
    return files


class Mosquitto(Server):
    """`login` is (user, password). With `tls`, `.certs` holds the files. `extra` is more configuration."""

    def __init__(self, folder, tls=False, login=None, client_certificate=False, persistence=False, extra=""):
        port = free_port()
        folder = _own_folder(folder, f"mosquitto-{port}")
        self.login, self.certs = login, certificates(folder) if tls else None
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{port}"
        lines = [f"user {getpass.getuser()}", f"listener {port} 127.0.0.1"]
        lines += [f"allow_anonymous {'false' if login else 'true'}"]
        if login:
            _run("mosquitto_passwd", "-c", "-b", folder / "passwords", *login)
            lines += [f"password_file {folder / 'passwords'}"]
        if tls:
            lines += [f"cafile {self.certs.ca}", f"certfile {self.certs.server}"]
            lines += [f"keyfile {self.certs.server_key}", f"require_certificate {client_certificate}".lower()]
        if persistence:
            lines += ["persistence true", f"persistence_location {folder}/"]
        (folder / "mosquitto.conf").write_text("\n".join([*lines, extra, ""]))
        super().__init__([need("mosquitto"), "-c", folder / "mosquitto.conf"], port, folder / "log")

    def _client_options(self):
        options = {"hostname": "127.0.0.1", "port": self.port}
        if self.login:
            options["auth"] = dict(zip(("username", "password"), self.login, strict=True))
        if certs := self.certs:
            options["tls"] = {"ca_certs": certs.ca, "certfile": certs.client, "keyfile": certs.client_key}
        return options

    def publish(self, topic, payload, retain=False):
        """Returns once the broker has the message."""
        self.publish_many([(topic, payload, 1, retain)])

    def publish_many(self, messages):
        """Send (topic, payload, qos, retain) tuples in order on one connection."""
        from paho.mqtt import publish

        publish.multiple(messages, **self._client_options())

    def retained(self, topic_filter="#"):
        """What a new subscriber is given: {topic: payload}."""
        from paho.mqtt import subscribe

        # Retained messages come in the order of the subscriptions, and no wildcard matches a leading $.
        found, end = {}, "$test/end"

        def collect(client, _, message):
            if message.topic == end:
                client.disconnect()
            elif message.retain:
                found[message.topic] = message.payload

        self.publish(end, "end", retain=True)
        subscribe.callback(collect, [topic_filter, end], **self._client_options())
        return found


class Influx(Server):
    """InfluxDB 1.6. `login` is (user, password) of an admin; `http` is more lines for that section."""

    def __init__(self, folder, login=None, http=""):
        port = free_port()
        folder = _own_folder(folder, f"influx-{port}")
        self.url, self.login, self._has_admin = f"http://127.0.0.1:{port}", login, False
        (folder / "influxdb.conf").write_text(f"""
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{free_port()}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
auth-enabled = {"true" if login else "false"}
{http}
""")
        super().__init__([need("influxd"), "run", "-config", folder / "influxdb.conf"], port, folder / "log")

    def ready(self):
        return _answers(f"{self.url}/ping")

    def start(self):
        super().start()
        if self.login and not self._has_admin:
            self.query("", "CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.login))
            self._has_admin = True
        return self

    def create(self, db):
        self.query("", f'CREATE DATABASE "{db}"')

    def query(self, db, influxql):
        """Rows as dicts, with their tags; `time` is in epoch milliseconds."""
        form = {"db": db, "q": influxql, "epoch": "ms"} | dict(zip("up", self.login or (), strict=False))
        rows = []
        for result in json.loads(fetch(f"{self.url}/query?{urllib.parse.urlencode(form)}", b""))["results"]:
            assert "error" not in result, f"{influxql}: {result['error']}"
            for series in result.get("series", []):
                for values in series.get("values", []):
                    rows.append(series.get("tags", {}) | dict(zip(series["columns"], values, strict=True)))
        return rows


class Victoria(Server):
    """VictoriaMetrics, which names a series `<measurement>_<field>`."""

    def __init__(self, folder):
        port = free_port()
        folder = _own_folder(folder, f"victoria-{port}")
        self.url = f"http://127.0.0.1:{port}"
        command = [
            need("victoria-metrics"), f"-httpListenAddr=127.0.0.1:{port}", f"-storageDataPath={folder}/data",
            "-retentionPeriod=100y", "-memory.allowedBytes=64MB", "-search.latencyOffset=0s",
        ]  # fmt: skip
        super().__init__(command, port, folder / "log")

    def ready(self):
        return _answers(f"{self.url}/health")

    def export(self, match):
        """Dicts of `metric` (the labels), `values` and `timestamps`. New series may take a second to show."""
        fetch(f"{self.url}/internal/force_flush")
        text = fetch(f"{self.url}/api/v1/export?{urllib.parse.urlencode({'match[]': match})}")
        return [json.loads(line) for line in text.splitlines()]


class _WebhookServer(ThreadingHTTPServer):
    request_queue_size = 128


class _WebhookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server.hook
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = SimpleNamespace(method=self.command, path=self.path, headers=self.headers, body=body)
        hook.requests.append(request)
        hook.stopping.wait(hook.delay)
        status, text, headers = hook.answer(request)
        if status < 300 and body.startswith((b"{", b"[")):
            hook.received.append(json.loads(body))
        try:
            self.send_response(status)
            for name, value in {"Content-Length": len(text.encode()), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(text.encode())
        except OSError:
            pass  # The client gave up.

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Webhook:
    """Answers with `status` after `delay` seconds, or with what a replaced `answer` returns.

    `received` holds the JSON bodies that it accepted, and `requests` every request.
    `tls` is a server context.
    """

    def __init__(self, tls=None):
        self.port, self.status, self.delay, self._tls = free_port(), 200, 0, tls
        address = f"{'s' if tls else ''}://127.0.0.1:{self.port}"
        self.url, self.apprise_url = f"http{address}", f"json{address}"
        self.received, self.requests = [], []
        self.stopping = threading.Event()
        self._server = None

    def answer(self, request):
        return self.status, "", {}

    def start(self):
        self.stopping.clear()
        self._server = _WebhookServer(("127.0.0.1", self.port), _WebhookHandler)
        self._server.hook = self
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        self.stopping.set()
        if self._server:
            self._server.shutdown()
            self._server.server_close()
        self._server = None

    __enter__, kill = start, stop

    def __exit__(self, *_):
        self.stop()


class Smtp:
    """`received` holds each mail as an `EmailMessage`. `options` go to aiosmtpd."""

    def __init__(self, **options):
        self._options = {"server_hostname": "test", "ready_timeout": 60} | options
        self.port, self.received, self._controller = free_port(), [], None
        self.apprise_url = f"mailto://127.0.0.1:{self.port}?from=bedwatch@example.org&to=operator@example.org"

    async def handle_DATA(self, server, session, envelope):
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def start(self):
        from aiosmtpd.controller import Controller

        self._controller = Controller(self, "127.0.0.1", self.port, **self._options)
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None

    __enter__, kill = start, stop

    def __exit__(self, *_):
        self.stop()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def influx(tmp_path):
    with Influx(tmp_path) as server:
        server.create("plant")
        yield server


@pytest.fixture
def victoria(tmp_path):
    with Victoria(tmp_path) as server:
        yield server


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server
