"""The driver without its connection, and the core behind it, on a clock of the test's own."""

from agent.core.state import Frame
from agent.sources import points_by_connection
from drivers.sparkplug.host import Host
from tests.drivers.sparkplug.wire import metric, payload
from tests.support.core import QUIET, Rig


def signal(name, metric, role="other", unit=None, device="r1", node="edge", keys="", extra=""):
    place = f'broker = "scada", group = "plant", node = "{node}"' + (
        f', device = "{device}"' if device else ""
    )
    return (
        f'[reactors.R1.signals.{name}]\nrole = "{role}"\n'
        + (f'unit = "{unit}"\n' if unit else "")
        + f'sparkplug = {{ {place}, metric = "{metric}"{keys and ", "}{keys} }}\n{extra}\n'
    )


FEED = signal("feed", "Feed", "feed", "m3/h")


class Plant(Rig):
    """`send` numbers the messages of node plant/edge. `asked` has the time of each rebirth request."""

    def __init__(self, signals=FEED, keys="", rebirth=True, step=1.0, head=QUIET):
        table = (
            f'[sparkplug.scada]\nurl = "mqtt://127.0.0.1"\nrequest_rebirth = {str(rebirth).lower()}\n{keys}\n'
        )
        super().__init__(signals, head=head + table, step=step)
        broker, given = (
            self.config.sparkplug["scada"],
            points_by_connection(self.config)["sparkplug", "scada"],
        )
        points = {key: point.settings() for key, point in given.items()}
        self.readings, self.asked, self.seq, self.answer = {}, [], 0, None
        self.host = Host(
            "sparkplug.scada", broker.rules(), int(broker.max_payload), points, self.readings.__setitem__
        )
        self.host.begin(self.now)

    def raw(self, kind, data, device=None, node="edge", retained=False, after=0.001):
        topic = "/".join(filter(None, ["spBv1.0/plant", kind, node, device]))
        self.host.receive(topic, data, retained, self.now + after)

    def send(self, kind, *metrics, device="r1", seq=None, after=0.001):
        seq = self.seq if seq is None else seq
        self.seq = (seq + 1) % 256
        self.raw(kind, payload(*metrics, seq=seq), device if kind[0] == "D" else None, after=after)

    def birth(self, *metrics, session=0, seq=0, own=()):
        self.send("NBIRTH", metric("bdSeq", session), *own, seq=seq)
        self.send("DBIRTH", *metrics)

    def data(self, *metrics, **more):
        self.send("DDATA", *metrics, **more)

    def death(self, session=0):
        self.raw("NDEATH", payload(metric("bdSeq", session)))

    def frame(self, values):
        self.now += self.step
        self.host.poll(self.now)
        if self.host.to_ask(self.now):
            self.asked.append(self.now)
            if self.answer:
                self.answer()
        return Frame(self.time, self.now, dict(self.readings), {})

    def value(self, name="feed", after=1):
        """What the core has, some seconds on. None if it is unknown."""
        self.run(max(after, self.step))
        value = self.values(name)[-1]
        return value if value == value else None

    def quality(self, name="feed"):
        return ("good", "degraded", "bad")[self.core.checkers["R1", name].quality]

    def standing(self):
        """The message of each `signal_fault` that is active."""
        alarms = self.core.board.alarms.values()
        return {alarm.id: alarm.message for alarm in alarms if alarm.name == "signal_fault" and alarm.active}
