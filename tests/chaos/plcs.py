"""The reactors that are read through a PLC or a SCADA system, each from a peer that can be killed.

A peer reports the flow that stands in the file named for its reactor.
"""

from collections.abc import Callable
from typing import NamedTuple

from tests.chaos.meters import NOISE
from tests.support.agent import bedwatch
from tests.support.opcua import Plc, node
from tests.support.process import Server
from tests.support.sparkplug import Follower


class Peer(NamedTuple):
    server: Server
    table: str
    """Its connection in the config."""
    point: str
    """The line of the reactor's feed signal."""
    introduce: Callable = lambda agent: None
    """What a person would do once, with the peer up and before the agent starts."""


class Route(NamedTuple):
    victim: str
    make: Callable
    """Takes the file with the flow, and the broker. Gives a `Peer`."""
    through: tuple[str, ...] = ()
    """The other victims that must be up."""


def _opcua(flow, broker):
    plc = Plc(flow.parent, nodes=[node("feed", 0, follow=str(flow), noise=NOISE)])

    def trust(agent):
        done = bedwatch("trust", "-c", agent.config, "--fingerprint", plc.fingerprint())
        assert done.returncode == 0, done.stderr

    point = 'opcua = { server = "plc", node = "nsu=urn:plant;s=feed" }'
    return Peer(plc, f'[opcua.plc]\nurl = "{plc.url}"', point, trust)


def _sparkplug(flow, broker):
    """It has no noise, so that a steady flow is silent and a missed change would stand."""
    table = f'[sparkplug.scada]\nurl = "{broker.url}"\nrequest_rebirth = true\nrebirth_interval = "1s"'
    point = 'sparkplug = { broker = "scada", group = "plant", node = "edge", device = "r1", metric = "Feed" }'
    return Peer(Follower(broker, flow), table, point)


ROUTES = {"R3": Route("plc", _opcua), "R4": Route("edge", _sparkplug, through=("broker",))}
