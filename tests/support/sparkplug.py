"""Runs tests/peers/edge_node.js, an edge node on the npm sparkplug-client."""

import json
import subprocess
import threading

from tests.support.process import Server, peer, wait_for

REBIRTH = [{"name": "Node Control/Rebirth", "type": "Boolean", "value": True}]


def metric(name, value, type="Float", **more):
    """`name` may be an alias."""
    return {"name" if isinstance(name, str) else "alias": name, "type": type, "value": value, **more}


def _command(broker):
    return [*peer("edge_node.js", "sparkplug-client"), broker.url, "plant", "edge"]


class Follower(Server):
    """Node plant/edge, whose device r1 sends the number in `file` as Feed whenever it changes."""

    def __init__(self, broker, file):
        births = json.dumps({"r1": [metric("Feed", 0, alias=1)]})
        super().__init__([*_command(broker), births, file], None, file.with_name("edge.log"))

    def ready(self):
        """The broker need not be up."""
        return f'{{"following":{self.process.pid}}}' in self.log.read_text()


class EdgeNode:
    """Node plant/edge. `births` has the metrics of each device, and under "" the node's own.

    `commands` holds the metrics of each NCMD that it got, and `connections` counts its logins.
    """

    def __init__(self, broker, births):
        self._command = _command(broker)
        self.births, self.commands, self.connections, self.process = births, [], 0, None
        self._done = threading.Semaphore(0)

    def start(self):
        before = self.connections
        self.process = subprocess.Popen(
            [*self._command, json.dumps(self.births)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._reader = threading.Thread(target=self._read, args=(self.process.stdout,), daemon=True)
        self._reader.start()
        wait_for(lambda: self.connections > before or self.process.poll() is not None, 60, "the edge node")
        assert self.process.poll() is None
        return self

    def _read(self, lines):
        for said in map(json.loads, lines):
            self.connections += "online" in said
            if "command" in said:
                self.commands.append(said["command"])
            if "done" in said:
                self._done.release()

    def do(self, order, **details):
        print(json.dumps({"do": order, **details}), file=self.process.stdin, flush=True)
        assert self._done.acquire(timeout=60)

    def data(self, device, *metrics):
        self.do("data", device=device, metrics=metrics)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.process.stdin.close()
        self.process.stdout.close()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()
