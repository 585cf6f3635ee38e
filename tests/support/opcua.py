"""A node-opcua server on loopback, standing in for a PLC."""

import json
import os
import subprocess

from tests.support.process import Server, free_port, listening, need, peer
from tests.support.servers import fetch

PLANT, OTHER = "urn:plant", "urn:other"
KEY_USAGE = "digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign"
SETTINGS = {
    "namespaces": [PLANT, OTHER],
    "nodes": [],
    "modes": ["None", "Sign", "SignAndEncrypt"],
    "policies": ["Basic256Sha256"],
    "certificate": "first",
    "accept_clients": True,
    "anonymous": True,
    "users": {},
    "plain_password": False,
    "max_nodes_per_read": 0,
    "channel_lifetime_ms": 600_000,
}


def node(name, value, type="Double", status="Good", **more):
    """A variable `s=NAME` of PLANT, at Plant/NAME.

    `more` may give another `id`, `namespace` or `path` (a list), a `unit`, the `age` of its source timestamp
    in seconds, or a file to `follow` with a relative `noise`. A 64-bit value is [high, low].
    """
    usual = {"id": f"s={name}", "namespace": PLANT, "path": ["Plant", name], "age": 0}
    return usual | {"value": value, "type": type, "status": status} | more


class Plc(Server):
    """Takes the keys of SETTINGS. Its certificate is `first` or `second`."""

    def __init__(self, folder, **settings):
        port, self._control = free_port(), free_port()
        self.folder, self.url = folder / f"plc-{port}", f"opc.tcp://127.0.0.1:{port}"
        command = [*peer("opcua_server.js", "node-opcua"), self.folder, port, self._control]
        super().__init__(command, port, self.folder / "log", os.environ | {"HOME": str(self.folder)})
        self._make_certificates()
        self.configure(**settings)

    def _make_certificates(self):
        """node-opcua would take seconds to make its own."""
        key, users = (self.folder / name / "own/private/private_key.pem" for name in ("pki", "users"))
        for file in (key, users):
            file.parent.mkdir(parents=True)
        for name, which in (("first", ["-newkey", "rsa:2048", "-keyout", key]), ("second", ["-key", key])):
            command = [
                need("openssl"), "req", "-x509", *which, "-nodes", "-days", "400", "-subj", f"/CN={name} PLC",
                "-addext", "subjectAltName=URI:urn:test:plc,IP:127.0.0.1,DNS:127.0.0.1",
                "-addext", f"keyUsage={KEY_USAGE}",
                "-out", self.folder / f"{name}.pem",
            ]  # fmt: skip
            subprocess.run(command, check=True, capture_output=True)
        users.write_bytes(key.read_bytes())

    def fingerprint(self, name="first", digest="sha256"):
        """As openssl gives it."""
        command = ["openssl", "x509", "-noout", "-fingerprint", f"-{digest}", "-in", f"{name}.pem"]
        return subprocess.check_output(command, cwd=self.folder, text=True).split("=")[1].strip()

    def configure(self, **settings):
        """For the next start."""
        self.settings = SETTINGS | settings
        (self.folder / "settings.json").write_text(json.dumps(self.settings))

    def ready(self):
        return listening(self._control)

    def ask(self, command, argument=None):
        """One of the `commands` of the script."""
        return json.loads(fetch(f"http://127.0.0.1:{self._control}/{command}", json.dumps(argument).encode()))

    def set(self, *nodes):
        self.ask("set", nodes)

    def restart(self, **settings):
        """A new server in the same process, which is quicker than `kill` and `start`."""
        self.configure(**settings)
        self.ask("restart")

    def sessions(self):
        return self.ask("report")["sessions"]

    def count(self, request):
        """How many requests of a kind, such as "Read", it has had since it started."""
        return self.ask("report")["requests"].get(f"{request}Request", 0)
