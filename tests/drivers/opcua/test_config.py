"""The config's OPC UA keys."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.load import ConfigError, load_config
from agent.config.opcua import OpcUaPoint
from drivers.opcua.address import Node, parse_path, path_text
from drivers.opcua.values import reading_of
from drivers.opcua.wire import Value
from tests.support.agent import CALM, REACTOR, Agent, Meter, plant
from tests.support.servers import certificates

URL = 'url = "opc.tcp://127.0.0.1:4840"'
NODE = 'node = "nsu=urn:plant;s=feed"'


def load(folder, server=URL, point=NODE):
    signal = f'role = "feed"\nunit = "m3/h"\nopcua = {{ server = "plc", {point} }}'
    (folder / "c.toml").write_text(f"[opcua.plc]\n{server}\n{REACTOR}[reactors.R1.signals.feed]\n{signal}\n")
    return load_config(folder / "c.toml", live=True)


def test_the_defaults(tmp_path, monkeypatch):
    monkeypatch.setenv("BEDWATCH_OPCUA__PLC__PASSWORD", "hunter2")
    config = load(tmp_path, 'url = "opc.tcp://[::1]/UA/Server"\nusername = "u"')
    server = config.opcua["plc"].settings("plc")
    assert (server.host, server.port, server.security, server.password) == ("::1", 4840, "encrypt", "hunter2")
    assert server.folder == tmp_path / "state" / "certificates" and not (tmp_path / "state").exists()
    assert "hunter2" not in repr(config) + repr(server)


@pytest.mark.parametrize(
    ("server", "point", "key", "words"),
    [
        ('url = "tcp://plc:4840"', NODE, "plc.url", "opc.tcp://host:4840"),
        ('url = "opc.tcp://plc:99999"', NODE, "plc.url", "opc.tcp://host:4840"),
        ('url = "opc.tcp://u:hunter2@plc"', NODE, "plc.url", "the login goes in username and password"),
        (f'{URL}\npassword = "hunter2"', NODE, "plc.username", "required with a password"),
        (f'{URL}\nsecurity = "None"', NODE, "plc.security", "'encrypt', 'sign' or 'none'"),
        (f'{URL}\nkey_file = "c.toml"', NODE, "plc.cert_file", "required with key_file"),
        (f'{URL}\ncert_file = "c.toml"', NODE, "plc.cert_file", "holds no certificate"),
        (f'{URL}\nsecurity = "none"\ncert_file = "c.toml"', NODE, "plc.cert_file", "has no effect"),
        (f"{URL}\n[opcua.again]\n{URL}", NODE, "again.url", "is also opcua.plc"),
        (URL, 'node = "ns=3;s=feed"', "opcua.node", "can mean another namespace after the server restarts"),
        (URL, 'node = "feed"', "opcua.node", "nsu=urn:plant;s=feed"),
        (URL, 'node = "nsu=u;i=feed"', "opcua.node", "a name goes after s="),
        (URL, 'node = "nsu=u;i=4294967296"', "opcua.node", "whole number"),
        (URL, 'node = "nsu=u;g=1"', "opcua.node", "GUID"),
        (URL, 'path = "a//b"', "opcua.path", "names with / between them"),
        (URL, "index = 1", "opcua.node", "is required, or else path"),
        (URL, f'{NODE}, path = "a"', "opcua.path", "not both"),
        (URL, f"{NODE}, scale = 0", "opcua.scale", "cannot be 0"),
        (URL, f"{NODE}, indx = 1", "opcua.indx", "did you mean 'index'"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, server, point, key, words):
    with pytest.raises(ConfigError) as caught:
        load(tmp_path, server, point)
    ((where, why),) = caught.value.problems
    assert where.endswith(key) and words in why and "hunter2" not in why


def test_a_tls_certificate_is_not_taken_for_opc_ua(tmp_path):
    certificates(tmp_path)
    with pytest.raises(ConfigError, match="is not the RSA key of the certificate"):
        load(tmp_path, f'{URL}\ncert_file = "client.pem"\nkey_file = "client.key"')


def test_an_integer_type_gives_a_total_its_rollover():
    def modulus(**keys):
        return OpcUaPoint(server="plc", path="a", **keys).modulus

    assert (modulus(type="uint16", scale=0.5), modulus(type="int32")) == (32768, 4294967296)
    assert modulus() is modulus(type="float32") is modulus(type="bool") is None


def test_a_life_counter_may_pass_through_the_extremes_of_its_type():
    point, value = OpcUaPoint(server="plc", path="a"), Value(0, "uint16", 65535)
    assert [reading_of(value, each.settings(), 0).value for each in (point, point.as_counter())] == [
        None,
        65535,
    ]


awkward = st.text(st.sampled_from("a;%3B25&/= \n"), min_size=1, max_size=8)


@given(
    awkward,
    awkward | st.integers(0, 2**32 - 1) | st.uuids() | st.binary(min_size=1),
    st.lists(awkward, min_size=1),
)
def test_a_printed_address_reads_back_the_same(uri, identifier, names):
    assert Node.parse(str(Node(uri, identifier))) == (uri, identifier)
    assert parse_path(path_text(names[:32])) == tuple(names[:32])


def test_a_plant_without_opc_ua_does_not_load_its_library(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    with Meter() as meter:
        meter.set(0, CALM)
        with Agent(tmp_path, plant(meter)) as agent:
            agent.wait_state(lambda state: state["quality"] == "good")
    imported = agent.log.read_text()
    assert "drivers.modbus.bus" in imported and "asyncua" not in imported and "cryptography" not in imported


def test_checking_a_config_with_opc_ua_does_not_load_it_either(tmp_path):
    load(tmp_path)
    command = [sys.executable, "-X", "importtime", "-m", "agent", "check", "-c", tmp_path / "c.toml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "is valid" in done.stdout and "asyncua" not in done.stderr
    assert "opcua.plc" not in done.stdout, "the defaults need no note"
