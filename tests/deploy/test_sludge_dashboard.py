"""The sludge dashboard's queries, on a real InfluxDB that a real agent has filled from a made-up logbook."""

import json
import time
from contextlib import contextmanager

import pytest

from tests.deploy.grafana import GRAFANA, Viewer
from tests.deploy.sites import ODD
from tests.support.agent import AREA
from tests.support.logbook import GROWTH, U_L, write_logbook
from tests.support.process import wait_for
from tests.support.servers import Influx
from tests.support.sludge import Site, ago, liu_height
from tests.web.harness import MARKUP, Running, constant_reactor

BOARD = json.loads((GRAFANA / "dashboards/months/sludge.json").read_text())
PANELS = {panel["title"].partition(",")[0] + "/" + panel["type"]: panel for panel in BOARD["panels"]}
DAY = 86_400_000


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with Influx(tmp_path_factory.mktemp("influx")) as influx:
        yield influx


class Plant:
    """A logbook of 20 weeks, with a loss 15 weeks ago and a slip 5 weeks ago."""

    def __init__(self, folder, influx):
        head = f'[agent]\nsite = {json.dumps(ODD)}\ninterval = "0.2s"\n'
        self.output = f'{head}[influxdb]\nurl = "{influx.url}"\napi = "v1"\nbucket = "plant"\n'
        self.text = self.output + constant_reactor("R1", U_L * AREA)
        self.influx, self.site = influx, Site(folder, self.text)
        self.settled = write_logbook(folder / "log.csv", 140, slip=35, loss=105)
        self.site.run("calibrate", folder / "log.csv")

    @contextmanager
    def running(self, text=None):
        with Running(self.site.folder, text or self.text) as agent:
            yield agent

    def written(self, agent):
        wait_for(
            lambda: self.drawn("forecast") and not agent.daemon.parts.outputs["cursor:influxdb"].sludge.owed
        )

    def ask(self, query):
        now = round(time.time() * 1000)
        query = query.replace("$timeFilter", f"time >= {now - 365 * DAY}ms and time <= {now + 90 * DAY}ms")
        return Viewer(self.influx, 0, now, site=ODD, reactor="R1").ask(query)

    def drawn(self, name):
        (query,) = (
            t["query"] for t in PANELS["Settled height/timeseries"]["targets"] if f'"{name}"' in t["query"]
        )
        return self.ask(query)

    def marked(self, name):
        (target,) = (each["target"] for each in BOARD["annotations"]["list"] if each["name"] == name)
        return [(row[target["tagsColumn"]], row[target["textColumn"]]) for row in self.ask(target["query"])]

    def number(self, title):
        panel = PANELS[f"{title}/stat"]
        rows = self.ask(panel["targets"][0]["query"])
        return rows and rows[-1][panel["options"]["reduceOptions"]["fields"].strip("/^$")]


@pytest.fixture
def plant(tmp_path, influx):
    influx.query("", 'DROP DATABASE "plant"')
    influx.create("plant")
    return Plant(tmp_path, influx)


def test_the_dashboard_shows_the_logbook_and_nothing_that_was_taken_back(plant):
    site, flow = plant.site, ("--u-l", f"{U_L} m/h")
    height = liu_height(U_L, plant.settled)
    site.run("observe", "--height", f">{0.8 * height:.2f} m", *flow, "--time", ago(days=4))
    site.run("observe", "--height", f"<{1.3 * height:.2f} m", *flow, "--time", ago(days=3))
    site.run("observe", "--cone", "1 mL/L")
    site.run("observe", "--added", "1 m3", "--time", ago(days=2))
    with plant.running() as agent:
        plant.written(agent)
        chart = PANELS["Settled height/timeseries"]
        columns = {key for target in chart["targets"] for row in plant.ask(target["query"]) for key in row}
        assert {each["matcher"]["options"] for each in chart["fieldConfig"]["overrides"]} == columns - {
            "time"
        }

        past, ahead = plant.drawn("estimate"), plant.drawn("forecast")
        assert (len(past), past[-1]["time"]) == (140, ahead[0]["time"]) and len(ahead) in (90, 91)
        assert all(row["estimate, low"] < row["estimate"] < row["estimate, high"] for row in past)
        assert past[-1]["estimate, low"] < plant.settled < past[-1]["estimate, high"]
        assert ahead[30]["forecast"] - ahead[0]["forecast"] == pytest.approx(30 * GROWTH, rel=0.4)
        assert [len(plant.drawn(name)) for name in ("measured", "not counted", "at least", "at most")] == [
            19,
            1,
            1,
            1,
        ]
        state = agent.state()
        lift = state["bed_height_m"] / state["settled_height_m"]
        assert plant.drawn("withdraw at")[0]["withdraw at"] * lift == pytest.approx(0.85 * 9, abs=0.02)
        ((kind, message),) = plant.marked("Losses")
        assert kind == "loss" and message.startswith("Loss of 3")
        assert plant.marked("Additions") == [("addition", "Addition of 1 m3")]
        for title, field in (
            ("Settled height", "settled_height_m"),
            ("Mass of solids", "sludge_mass_kg"),
            ("Net growth", "growth_m_d"),
            ("Days to withdrawal", "withdraw_in_d"),
            ("Solids loss", "solids_loss_kg_d"),
        ):
            assert state[field] is not None and plant.number(title) == pytest.approx(state[field], rel=1e-3)

        site.run("observe", "--withdrawn", f"{AREA / 2:.3f} m3", "--time", ago(days=1.5), "--comment", MARKUP)
        wait_for(lambda: plant.marked("Withdrawals") == [("withdrawal", "Withdrawal of 6.283 m3")])
        plant.written(agent)
        assert plant.drawn("estimate")[-1]["estimate"] == pytest.approx(past[-1]["estimate"] - 0.5, abs=0.05)
        table = PANELS["Records/table"]
        rows = plant.ask(table["targets"][0]["query"])
        assert (len(rows), rows[0]["comment"]) == (20 + 2 + 2 + 1, MARKUP)
        assert set(table["transformations"][0]["options"]["indexByName"]) - {"Time"} <= rows[0].keys()

    site.run("calibrate", "--undo")  # while the agent is away
    with plant.running() as agent:
        wait_for(lambda: not plant.marked("Withdrawals"))
        plant.written(agent)
        assert plant.drawn("estimate")[: len(past)] == past

        site.run("calibrate", "--reset")
        wait_for(lambda: not plant.ask('SELECT "valid" FROM "sludge" WHERE "valid" = true AND $timeFilter'))
        wait_for(lambda: not [key for key in list(agent.daemon.store.kept) if key.startswith("sludge:")])


def test_it_is_written_after_an_outage_as_far_as_the_bucket_keeps_it_and_goes_with_its_reactor(plant, influx):
    influx.query("", 'ALTER RETENTION POLICY "autogen" ON "plant" DURATION 30d')
    influx.stop()
    with plant.running() as agent:
        wait_for(lambda: agent.daemon.parts.outputs["cursor:influxdb"].sludge.owed)
        influx.start()
        plant.written(agent)
        assert 30 <= len(plant.drawn("estimate")) <= 37  # whole shards of a week
        assert agent.get("/api/v1/refused") == [] and agent.get("/api/v1/status")["faults"] == {}

        agent.reload(plant.output + constant_reactor("R2", U_L * AREA))
        wait_for(lambda: not plant.drawn("forecast") and not plant.drawn("estimate"))
