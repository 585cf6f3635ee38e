"""Every outgoing connection against a plant's own CA, under strict checking, and through a proxy."""

import asyncio
import os
import socket
import ssl
from urllib.parse import urlsplit

import pytest
import urllib3.connection

from agent.cli.client import Client
from agent.config.services import Agent, Notify
from agent.errors import UsageError, WorkError
from drivers.http import proxy_for
from drivers.influx.writer import InfluxWriter, WriteFailed
from drivers.mqtt.settings import Tls
from drivers.notify import SendFailed, Target, ping
from tests.support.proxy import Proxy
from tests.support.servers import Smtp, Webhook, certificates

FAILED = (SendFailed, WriteFailed, WorkError, ssl.SSLCertVerificationError)


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    return certificates(tmp_path_factory.mktemp("plant"), key_usage=False)


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return certificates(tmp_path_factory.mktemp("other")).ca


@pytest.fixture
def serving(certs):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certs.server, certs.server_key)
    return context


@pytest.fixture(autouse=True)
def strict_python_and_a_bare_environment(monkeypatch, stranger):
    """From Python 3.13 on, ssl and urllib3 both set the strict flag. The system knows another CA only."""

    def strictly(make):
        def made(*args, **options):
            context = make(*args, **options)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            return context

        return made

    monkeypatch.setattr(ssl, "create_default_context", strictly(ssl.create_default_context))
    monkeypatch.setattr(
        urllib3.connection, "create_urllib3_context", strictly(urllib3.connection.create_urllib3_context)
    )
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(name, str(stranger))


def handshake(context, port):
    with socket.create_connection(("127.0.0.1", port)) as plain:
        context.wrap_socket(plain, server_hostname="127.0.0.1").close()


async def call(client, server, ca_file=None):
    server.answer = lambda r: (204, "", {}) if "write" in r.path else (200, '{"site": "north"}', {})
    if client == "webhook":
        await Target(server.apprise_url, ca_file=ca_file).send("t", "b", "low")
    elif client == "heartbeat":
        await ping(server.url, ca_file=ca_file)
    elif client == "command":
        await asyncio.to_thread(Client, None, server.url, None, ca_file)
    elif client == "mqtt":
        await asyncio.to_thread(handshake, Tls(ca_file).context(), server.port)
    else:
        async with InfluxWriter(url=server.url, api=client, bucket="b", token="t", ca_file=ca_file) as writer:
            assert await writer.write(["m f=1 1"]) == []


def test_the_strict_check_refuses_this_ca(certs, serving):
    with Webhook(serving) as server, pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        handshake(ssl.create_default_context(cafile=certs.ca), server.port)


@pytest.mark.parametrize("client", ["webhook", "heartbeat", "v1", "v2", "command", "mqtt"])
async def test_a_ca_is_trusted_when_named_or_in_the_system_store(
    client, certs, stranger, serving, monkeypatch
):
    with Webhook(serving) as server:
        with pytest.raises(FAILED, match="certificate"):
            await call(client, server)
        assert server.requests == []
        await call(client, server, certs.ca)
        monkeypatch.setenv("SSL_CERT_FILE", str(certs.ca))
        await call(client, server)
        with pytest.raises(FAILED, match="certificate"):
            await call(client, server, stranger)
        assert len(server.requests) == (0 if client == "mqtt" else 2)


async def test_a_named_ca_still_checks_the_host_name(certs, serving):
    with Webhook(serving) as server, pytest.raises(SendFailed, match="not trusted"):
        await Target(f"jsons://localhost:{server.port}", ca_file=certs.ca).send("t", "b", "low")


async def test_mail_takes_a_ca_and_verify_no_still_holds(certs, serving):
    with Smtp(tls_context=serving, require_starttls=True) as server:
        url = server.apprise_url.replace("mailto", "mailtos")
        with pytest.raises(SendFailed, match="not trusted"):
            await Target(url).send("t", "b", "low")
        await Target(url, ca_file=certs.ca).send("named", "b", "low")
        await Target(f"{url}&verify=no").send("unchecked", "b", "low")
        assert [mail["Subject"] for mail in server.received] == ["named", "unchecked"]


def test_a_file_that_holds_no_ca_is_refused_by_name(certs):
    for section, keys in (
        (Notify, {"url": "json://h", "ca_file": certs.ca_key}),
        (Agent, {"heartbeat_ca_file": certs.ca_key}),
    ):
        with pytest.raises(ValueError, match=r"ca\.key: it is no certificate"):
            section(**keys)
    with pytest.raises(UsageError, match="--ca-file"):
        Client(None, "https://127.0.0.1:1", None, certs.ca_key)


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("client", ["webhook", "heartbeat", "v1", "v2"])
async def test_the_proxy_is_used_unless_no_proxy_says_otherwise(client, secure, certs, serving, monkeypatch):
    with Proxy() as proxy, Webhook(serving if secure else None) as server:
        monkeypatch.setenv(
            f"{urlsplit(server.url).scheme.upper()}_PROXY", f"http://me:s3cret@{proxy.address}"
        )
        await call(client, server, certs.ca)
        method = "CONNECT" if secure else "GET" if client == "heartbeat" else "POST"
        assert proxy.asked == [(method, server.port, "bWU6czNjcmV0")] and len(server.requests) == 1
        proxy.refusing = True
        with pytest.raises(FAILED, match=r"proxy|407") as caught:
            await call(client, server, certs.ca)
        assert "s3cret" not in str(caught.value)
        monkeypatch.setenv("NO_PROXY", "example.org,127.0.0.0/8")
        await call(client, server, certs.ca)
        assert len(proxy.asked) == len(server.requests) == 2


async def test_a_command_goes_straight_to_the_agent(webhook, monkeypatch):
    with Proxy() as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.address)
        await call("command", webhook)
        assert proxy.asked == [] and len(webhook.requests) == 1


def test_a_loopback_address_is_not_sent_to_a_proxy_on_another_machine(monkeypatch):
    """These addresses are parsed only."""
    monkeypatch.setenv("http_proxy", "proxy.example.org:3128")
    assert proxy_for("http://influx.example.org:8086") == "http://proxy.example.org:3128"
    for url in ("http://localhost:8086", "http://127.0.0.1", "http://[::1]:8086", "https://example.org"):
        assert proxy_for(url) is None


@pytest.mark.parametrize("client", ["heartbeat", "v1", "v2"])
@pytest.mark.parametrize("proxy", ["socks5://me:s3cret@127.0.0.1:1", "http://127.0.0.1:s3cret"])
async def test_a_proxy_that_cannot_be_used_is_named_but_not_shown(client, proxy, webhook, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", proxy)
    with pytest.raises(FAILED, match=r"^the proxy in the environment is no http:// or https:// address$"):
        await call(client, webhook)
