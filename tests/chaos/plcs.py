"""The reactors that are read through a PLC or a SCADA system, each from a peer that can be killed.

A peer reports the flow that stands in the file named for its reactor, with a little noise.
"""

from collections.abc import Callable
from typing import NamedTuple

from tests.chaos.meters import NOISE
from tests.support.agent import bedwatch
from tests.support.opcua import Plc, node
from tests.support.process import Server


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


ROUTES = {"R3": Route("plc", _opcua)}
