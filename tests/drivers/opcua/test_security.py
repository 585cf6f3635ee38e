"""Certificates and logins, against a node-opcua server."""

import os
import stat
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from asyncua import ua

from agent.config.load import load_config
from agent.daemon.daemon import Daemon
from drivers.opcua import certificates, security
from drivers.opcua.failures import LoginRefused
from tests.drivers.mqtt.rig import until
from tests.drivers.opcua.rig import PASSWORD, USUAL, read_once, reading, settings_of, tap, trust
from tests.support.agent import REACTOR
from tests.support.opcua import KEY_USAGE, node
from tests.support.process import need

FEED = [node("feed", 212.5)]
LOGIN = {"username": "bedwatch", "password": PASSWORD}
URL = "opc.tcp://127.0.0.1"


def openssl(*arguments):
    return subprocess.run(
        [need("openssl"), *map(str, arguments)], capture_output=True, text=True, check=True
    ).stdout


async def test_by_default_nothing_is_read_until_the_server_is_trusted_and_then_all_is_encrypted(
    plc, data_dir
):
    plc.set(*FEED)
    sessions = plc.count("CreateSession")
    async with tap(plc) as wire, reading(wire.url, ["feed"], data_dir, **LOGIN) as reader:
        await reader.fault("feed", "is not trusted yet; run `bedwatch trust plc`")
        assert plc.count("CreateSession") == sessions
        trust(plc, data_dir)
        await reader.value("feed", 212.5)
        (session,) = plc.sessions()
    assert (session["mode"], session["policy"], session["user"]) == (
        "SignAndEncrypt",
        "Basic256Sha256",
        "bedwatch",
    )
    assert struct.pack("<d", 212.5) not in wire.received and PASSWORD.encode() not in wire.sent


@pytest.mark.parametrize("mode", ["sign", "none"])
async def test_without_encryption_values_are_in_the_clear_and_the_password_is_not(plc, data_dir, mode):
    logins = plc.count("ActivateSession")
    plc.set(*FEED)
    async with tap(plc) as wire, reading(wire.url, ["feed"], data_dir, security=mode, **LOGIN) as reader:
        await reader.fault("feed", "is not trusted yet")
        assert plc.count("ActivateSession") == logins
        trust(plc, data_dir)
        await reader.value("feed", 212.5)
        assert [(each["mode"].lower(), each["user"]) for each in plc.sessions()] == [(mode, "bedwatch")]
    assert struct.pack("<d", 212.5) in wire.received and PASSWORD.encode() not in wire.sent


async def test_a_replaced_server_certificate_is_refused_and_explained(plc, data_dir):
    plc.set(*FEED)
    trust(plc, data_dir)
    async with reading(plc.url, ["feed"], data_dir) as reader:
        await reader.value("feed", 212.5)
        plc.restart(nodes=[node("feed", 9999)], certificate="second")
        found = await reader.fault("feed", "shows another certificate")
        assert plc.fingerprint("first")[:11] in found.fault and plc.fingerprint("second")[:11] in found.fault
        assert (reader.seen("feed"), plc.count("CreateSession")) == ({212.5}, 0)
        trust(plc, data_dir, "second")
        await reader.value("feed", 9999)


async def test_a_strict_server_takes_our_certificate_once_it_trusts_it(any_plc, tmp_path):
    strict = {"modes": ["SignAndEncrypt"], "accept_clients": False, "anonymous": False}
    any_plc.restart(nodes=FEED, policies=["Aes256_Sha256_RsaPss"], **strict, **USUAL)
    trust(any_plc, tmp_path)
    async with reading(any_plc.url, ["feed"], tmp_path, **LOGIN) as reader:
        await reader.fault("feed", "add bedwatch's certificate to the server's trusted ones")
        any_plc.ask("trust", str(tmp_path / "certificates" / "bedwatch.der"))
        await reader.value("feed", 212.5)
        (session,) = any_plc.sessions()
    names = openssl(
        "x509", "-inform", "der", "-in", tmp_path / "certificates" / "bedwatch.der", "-noout", "-text"
    )
    assert f"URI:{session['uri']}," in names and session["policy"] == "Aes256_Sha256_RsaPss"

    assert "needs a login" in (await read_once(any_plc.url, ["feed"], tmp_path))["feed"].fault
    for mode in ("sign", "none"):
        found = await read_once(any_plc.url, ["feed"], tmp_path, security=mode, **LOGIN)
        assert f'does not offer security = "{mode}"' in found["feed"].fault
        assert "it offers encrypt (Aes256_Sha256_RsaPss)" in found["feed"].fault


async def test_a_server_without_security_gets_no_password_unless_that_is_allowed(any_plc, data_dir):
    any_plc.restart(nodes=FEED, modes=["None"], policies=["None"], plain_password=True, **USUAL)
    trust(any_plc, data_dir)
    async with tap(any_plc) as wire:
        assert "it offers none" in (await read_once(wire.url, ["feed"], data_dir, **LOGIN))["feed"].fault
        found = await read_once(wire.url, ["feed"], data_dir, security="none", **LOGIN)
        assert "no way to encrypt the password, so it was not sent" in found["feed"].fault
        assert PASSWORD.encode() not in wire.sent
        found = await read_once(wire.url, ["feed"], allow_plain_password=True, **LOGIN)
        assert found["feed"].value == 212.5 and PASSWORD.encode() in wire.sent


def test_of_several_ways_to_log_in_the_best_is_taken_and_not_the_first(tmp_path):
    def offering(*names):
        prefix = "http://opcfoundation.org/UA/SecurityPolicy#"
        tokens = [
            ua.UserTokenPolicy(n, ua.UserTokenType.UserName, SecurityPolicyUri=prefix + n) for n in names
        ]
        return ua.EndpointDescription(UserIdentityTokens=tokens)

    server = settings_of(URL, tmp_path, security="sign", **LOGIN)
    assert (
        security.token_policy(server, offering("None", "Basic256", "Basic256Sha256")).PolicyId
        == "Basic256Sha256"
    )
    with pytest.raises(LoginRefused, match="it was not sent"):
        security.token_policy(server, offering("None", "ECC_nistP256"))


async def test_a_wrong_password_is_not_shown_and_not_tried_at_every_poll(plc, data_dir, caplog):
    caplog.set_level("DEBUG")
    trust(plc, data_dir)
    before = plc.count("ActivateSession")
    async with reading(plc.url, ["feed"], data_dir, username="bedwatch", password="wrong-horse") as reader:
        found = await reader.fault("feed", "refuses the login 'bedwatch'")
        for _ in range(50):
            await reader.poll()
    assert plc.count("ActivateSession") - before <= 2
    assert "horse" not in found.fault + caplog.text + repr(settings_of(URL, data_dir, **LOGIN))


async def test_a_given_certificate_names_the_client_and_its_end_is_told_in_time(plc, tmp_path):
    cert, key = tmp_path / "own.der", tmp_path / "own.key"
    key.write_bytes((plc.folder / "pki/own/private/private_key.pem").read_bytes())
    openssl(
        "req", "-x509", "-key", key, "-days", 30, "-subj", "/CN=ours", "-outform", "der", "-out", cert,
        "-addext", "subjectAltName=URI:urn:works:monitor", "-addext", f"keyUsage={KEY_USAGE}",
    )  # fmt: skip
    plc.set(*FEED)
    trust(plc, tmp_path)
    (tmp_path / "bedwatch.toml").write_text(f"""
agent = {{ data_dir = ".", interval = "0.1s" }}
opcua.plc = {{ url = "{plc.url}", cert_file = "own.der", key_file = "own.key", poll_interval = "0.2s" }}
{REACTOR}
[reactors.R1.signals]
feed = {{ role = "feed", unit = "m3/h", opcua = {{ server = "plc", path = "Plant/feed" }} }}
""")
    async with Daemon(load_config(tmp_path / "bedwatch.toml")) as daemon:
        assert "is valid only until" in await until(lambda: daemon.faults().get("opcua.plc"))
        assert {each["uri"] for each in plc.sessions()} == {"urn:works:monitor"}
    async with reading(plc.url, ["feed"], tmp_path) as reader:
        await reader.value("feed", 212.5)
        assert reader.source.faults() == {}


def test_our_certificate_is_valid_for_a_plc_with_an_old_clock_and_for_twenty_years(data_dir, tmp_path):
    pem = tmp_path / "own.pem"
    openssl("x509", "-inform", "der", "-in", data_dir / "certificates" / "bedwatch.der", "-out", pem)
    for year in (2001, datetime.now(UTC).year + 20):
        moment = int(datetime(year, 6, 1, tzinfo=UTC).timestamp())
        assert "OK" in openssl("verify", "-attime", moment, "-purpose", "sslclient", "-CAfile", pem, pem)


def test_one_certificate_is_made_and_kept_and_its_key_is_private(tmp_path):
    server = settings_of(URL, tmp_path / "state")
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(certificates.identity, [server, server])
    first.file.unlink()
    assert first.certificate == second.certificate == certificates.identity(server).certificate
    assert sorted(file.name for file in server.folder.iterdir()) == ["bedwatch.der", "client-key.pem"]
    assert stat.S_IMODE((server.folder / "client-key.pem").stat().st_mode) == 0o600
    assert b"PRIVATE" not in first.file.read_bytes()


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_what_root_makes_belongs_to_the_owner_of_the_data_folder(tmp_path):
    os.chown(tmp_path, 4321, 4321)
    server = settings_of(URL, tmp_path)
    certificates.trust(server, certificates.identity(server).certificate)
    assert [(path.stat().st_uid, path.stat().st_gid) for path in tmp_path.rglob("*")] == [(4321, 4321)] * 5


async def test_a_damaged_file_is_named_and_never_replaced_unasked(plc, data_dir):
    trust(plc, data_dir)
    for name, words in (("client-key.pem", "bedwatch trust --renew"), ("trusted/plc.der", "no certificate")):
        (file := data_dir / "certificates" / name).write_bytes(b"")
        fault = (await read_once(plc.url, ["feed"], data_dir))["feed"].fault
        assert str(file) in fault and words in fault and file.read_bytes() == b""


def test_each_name_of_a_server_has_a_file_of_its_own_in_the_folder(tmp_path):
    section = settings_of(URL, tmp_path)
    names = ["plc", "../plc", "___plc", "a/b", "a b", "厂" * 100]
    files = {certificates.trusted_file(replace(section, name=name)) for name in names}
    assert len(files) == len(names) and {file.parent for file in files} == {
        tmp_path / "certificates" / "trusted"
    }
    assert all(len(file.name.encode()) < 255 for file in files)
