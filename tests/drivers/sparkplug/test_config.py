"""The two sections, and what a plant without them loads."""

import subprocess
import sys

import pytest

from agent import summary
from agent.config.load import load_config
from agent.errors import UsageError
from tests.drivers.sparkplug.rig import FEED, Plant, signal
from tests.support.agent import REACTOR

BROKER = '[sparkplug.scada]\nurl = "mqtt://127.0.0.1:1883"\nrequest_rebirth = true\n'


def load(folder, text):
    (folder / "bedwatch.toml").write_text(text)
    return load_config(folder / "bedwatch.toml")


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("request_rebirth = true", "", "sparkplug.scada.request_rebirth.*required"),
        ("= true", "= 1", "sparkplug.scada.request_rebirth"),
        ("= true", '= true\npublish = "spBv1.0"', "sparkplug.scada.publish"),
        ("= true", '= true\nrebirth_interval = "0.1s"', "sparkplug.scada.rebirth_interval"),
        ("= true", '= true\nsilent_after = "1min"', "silent_after.*at least 2 ?min"),
        ("= true", '= true\nca_file = "bedwatch.toml"', "ca_file.*mqtts://"),
        ('node = "edge"', 'node = "+"', "sparkplug.node.*one level"),
        ('group = "plant"', 'group = "a/b"', "sparkplug.group.*one level"),
        ('device = "r1"', 'device = ""', "sparkplug.device.*one level"),
        ('device = "r1"', 'device = "r\\n1"', "sparkplug.device.*control character"),
        ('metric = "Feed"', 'metric = ""', "sparkplug.metric"),
        ('metric = "Feed"', 'metric = "Feed", scale = 0', "sparkplug.scale.*cannot be 0"),
        ('broker = "scada"', 'broker = "scdaa"', "sparkplug.broker.*did you mean 'scada'"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, says):
    with pytest.raises(UsageError, match=says):
        load(tmp_path, (BROKER + REACTOR + FEED).replace(old, new))


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [
        ("true", 600),
        ("false", None),
        ('true\nsilent_after = "off"', None),
        ('true\nrebirth_interval = "5min"', 3600),
        ('false\nsilent_after = "5s"', 5),
    ],
)
def test_silence_counts_by_default_only_when_a_node_can_be_asked(tmp_path, keys, seconds):
    config = load(tmp_path, BROKER.replace("true", keys) + REACTOR + FEED)
    assert config.sparkplug["scada"].rules().silent_after == seconds


def test_protobuf_is_loaded_only_for_a_plant_that_reads_sparkplug(tmp_path, pytestconfig):
    mqtt = '[mqtt.plant]\nurl = "mqtt://127.0.0.1"\n' + REACTOR
    mqtt += (
        '[reactors.R1.signals.feed]\nrole = "feed"\nunit = "m3/h"\nmqtt = { broker = "plant", topic = "t" }'
    )
    (tmp_path / "mqtt.toml").write_text(mqtt)
    (tmp_path / "sparkplug.toml").write_text(BROKER + REACTOR + FEED)
    code = (
        "import sys, pathlib, agent.service, agent.sources, agent.config.load as load\n"
        "for path in sys.argv[1:]:\n"
        "    agent.sources.build_sources(load.load_config(pathlib.Path(path)), print, identity='')\n"
        "    print('google.protobuf' in sys.modules)"
    )
    command = [sys.executable, "-c", code, tmp_path / "mqtt.toml", tmp_path / "sparkplug.toml"]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath) == b"False\nTrue\n"


@pytest.mark.parametrize(
    ("rebirth", "keys", "guard", "warned"),
    [
        (False, "", "", True),
        (False, "", 'frozen_after = "off"', True),
        (True, 'silent_after = "off"', "", True),
        (True, "", "", False),
        (False, 'silent_after = "5min"', "", False),
        (False, "", 'frozen_after = "1h"', False),
        (False, "", 'depends_on = "life"\n' + signal("life", "Life", extra='frozen_after = "10s"'), False),
    ],
)
def test_check_warns_of_a_node_that_can_leave_unnoticed(rebirth, keys, guard, warned):
    plant = Plant(FEED + guard, keys, rebirth)
    found = summary.warnings(plant.config, [summary.reactor_summary(plant.core.predictor, "R1")])
    warning = (
        "R1: the last value of feed stays good for ever if its node disconnects without a death. "
        "Set sparkplug.scada.silent_after, or give each signal depends_on or frozen_after."
    )
    assert [line for line in found if "for ever" in line] == [warning] * warned
