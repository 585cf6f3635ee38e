"""node-opcua starts slowly, so the tests of a process share one server."""

import shutil

import pytest

from drivers.opcua import certificates
from tests.drivers.opcua.rig import USUAL, settings_of
from tests.support.opcua import SETTINGS, Plc
from tests.support.process import wait_for


@pytest.fixture(scope="session")
def any_plc(tmp_path_factory):
    """With whatever settings the last test left. For a test that begins with a restart."""
    with Plc(tmp_path_factory.mktemp("opcua"), **USUAL) as server:
        yield server


@pytest.fixture
def plc(any_plc):
    """With the USUAL settings, and no session. A test sets the nodes that it reads."""
    if any_plc.process.poll() is not None:
        any_plc.configure(**USUAL)
        any_plc.start()
    elif any_plc.settings != SETTINGS | USUAL or any_plc.sessions():
        any_plc.restart(**USUAL)
    wait_for(lambda: not any_plc.sessions())
    return any_plc


@pytest.fixture(scope="session")
def _made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identity")
    certificates.identity(settings_of("opc.tcp://127.0.0.1", folder))
    return folder / "certificates"


@pytest.fixture
def data_dir(tmp_path, _made):
    """It holds a client certificate, since a key takes time to make."""
    shutil.copytree(_made, tmp_path / "state" / "certificates")
    return tmp_path / "state"
