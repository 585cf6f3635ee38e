"""From the npm edge node through mosquitto and the real daemon, to InfluxDB and a webhook."""

import pytest

from tests.drivers.sparkplug.rig import FEED
from tests.support.agent import CALM, HIGH_HIGH, REACTOR, Agent
from tests.support.process import wait_for
from tests.support.sparkplug import EdgeNode, metric


def test_a_surge_and_then_the_nodes_death_reach_influxdb_and_a_webhook(tmp_path, mosquitto, influx, webhook):
    config = f"""
[agent]
interval = "0.2s"
[alarms]
on_delay = "0s"
off_delay = "0s"
[sparkplug.scada]
url = "{mosquitto.url}"
request_rebirth = true
[influxdb]
url = "{influx.url}"
api = "v1"
bucket = "plant"
[[notify]]
url = "{webhook.apprise_url}"
{REACTOR}{FEED}"""

    def told(words):
        return [message for message in webhook.received if words in message["title"] + message["message"]]

    with (
        EdgeNode(mosquitto, {"r1": [metric("Feed", CALM, alias=1)]}) as edge,
        Agent(tmp_path / "agent", config) as agent,
    ):
        assert agent.wait_state(lambda state: state["quality"] == "good")["u_l_m_h"] == pytest.approx(3)
        edge.data("r1", metric(1, HIGH_HIGH))
        wait_for(lambda: told("bed_high_high"), 60, "the surge at the webhook")
        query = 'SELECT "u_l_m_h" FROM "reactor" WHERE "u_l_m_h" > 4'
        points = wait_for(lambda: len(rows := influx.query("plant", query)) > 1 and rows, 60, "InfluxDB")
        assert [point["u_l_m_h"] for point in points] == pytest.approx([14] * len(points))

        edge.kill()
        wait_for(lambda: told("node plant/edge has gone offline"), 60, "the death at the webhook")
        faults = [a for a in agent.get("/api/v1/alarms") if a["id"].count("signal_fault") and a["active"]]
        assert [alarm["id"] for alarm in faults] == ["signal_fault.sparkplug.scada.plant.edge"]
        assert agent.state()["u_l_m_h"] is None and agent.alarm("R1.bed_high_high")["active"]
        assert 'event="deaths",source="sparkplug.scada"} 1.0' in agent.get("/metrics")
