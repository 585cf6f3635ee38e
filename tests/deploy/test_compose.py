"""The compose file, as far as it can be tried without a container engine."""

import base64
import os
import re
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest
import yaml

from tests.support.process import Server, free_port, need, wait_for
from tests.support.servers import Webhook, fetch

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = DEPLOY / "compose"
SERVICES = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"]
REQUIRED = re.compile(r"\$\{(\w+):\?[^}]*}")


def new_passwords(folder):
    folder.mkdir(exist_ok=True)
    subprocess.run([shutil.copy(COMPOSE / "passwords.sh", folder)], check=True, capture_output=True)
    return dict(line.split("=") for line in (folder / ".env").read_text().splitlines())


def test_no_password_has_a_default(tmp_path):
    passwords = new_passwords(tmp_path / "one")
    settings = [item for service in SERVICES.values() for item in service["environment"].items()]
    secrets = [REQUIRED.fullmatch(value) for key, value in settings if re.search("PASSWORD|TOKEN", key)]
    assert all(secrets) and {match[1] for match in secrets} == passwords.keys()
    assert (tmp_path / "one/.env").stat().st_mode & 0o777 == 0o600
    assert new_passwords(tmp_path / "one") == passwords
    assert len({*passwords.values(), *new_passwords(tmp_path / "two").values()}) == 2 * len(passwords)


def test_images_are_pinned_and_ports_are_on_loopback():
    images = [service["image"] for service in SERVICES.values() if "image" in service]
    images += re.findall(r"^FROM (\S+:\S+)", (DEPLOY / "Dockerfile").read_text(), re.M)
    assert len(images) == 4 and all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert all(port.startswith("127.0.0.1:") for service in SERVICES.values() for port in service["ports"])


@pytest.mark.parametrize("service", ["agent", "influxdb", "grafana"])
def test_no_container_reaches_influxdb_through_a_proxy(service):
    for key in ("NO_PROXY", "no_proxy"):
        assert {"influxdb", "127.0.0.1"} <= set(SERVICES[service]["environment"][key].split(","))


def test_what_is_mounted_or_copied_is_there():
    mounts = dict(v.split(":")[1::-1] for s in SERVICES.values() for v in s["volumes"] if v.startswith("."))
    assert all((COMPOSE / source).exists() for source in mounts.values())

    provisioning = COMPOSE / mounts["/etc/grafana/provisioning"]
    (provider,) = yaml.safe_load((provisioning / "dashboards/bedwatch.yaml").read_text())["providers"]
    grafana = SERVICES["grafana"]["environment"]
    home = Path(grafana["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (
        COMPOSE / mounts[provider["options"]["path"]] / home.relative_to(provider["options"]["path"])
    ).exists()
    assert (
        set(re.findall(r"\$(\w+)", (provisioning / "datasources/bedwatch.yaml").read_text()))
        <= grafana.keys()
    )
    assert grafana["INFLUXDB_DATABASE"] == SERVICES["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]

    lines = re.findall(r"^COPY (?!--)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.M)
    let_in = re.findall(r"^!(.*)", (DEPLOY.parent / ".dockerignore").read_text(), re.M)
    assert sorted(" ".join(lines).split()) == sorted(let_in)
    assert all((DEPLOY.parent / name).exists() for name in let_in)


def test_the_demo_runs_with_the_command_and_environment_of_its_container(tmp_path):
    """With a real broker from broker.sh. A recording server stands in for InfluxDB 2."""
    passwords, broker_port, port = new_passwords(tmp_path), free_port(), free_port()
    path = os.pathsep.join(
        [str(Path(sys.executable).parent), str(Path(need("mosquitto")).parent), os.defpath]
    )

    def environment(service):
        given = SERVICES[service]["environment"].items()
        filled = {key: REQUIRED.sub(lambda match: passwords[match[1]], value) for key, value in given}
        return filled | {"PATH": path, "TMPDIR": str(tmp_path)}

    with Webhook() as influx:
        influx.status = 204
        command = " ".join(SERVICES["agent"]["command"])
        for there, here in {
            "0.0.0.0:8470": f"127.0.0.1:{port}",
            "/var/lib/bedwatch": str(tmp_path / "data"),
            "mosquitto:1883": f"127.0.0.1:{broker_port}",
            "http://influxdb:8086": influx.url,
        }.items():
            assert there in command
            command = command.replace(there, here)
        broker = ["sh", COMPOSE / "broker.sh", broker_port, "127.0.0.1"]
        demo = ["sh", COMPOSE / "demo.sh", *command.split(), "--duration=300s"]
        with (
            Server(broker, broker_port, tmp_path / "broker.log", environment("mosquitto")),
            Server(demo, port, tmp_path / "demo.log", environment("agent")),
        ):
            by_mqtt = b"signal,reactor=R1,signal=gas,site=demo value="
            write = wait_for(lambda: next((r for r in influx.requests if by_mqtt in r.body), None), 60)
            setup = environment("influxdb")
            assert write.headers["Authorization"] == f"Token {setup['DOCKER_INFLUXDB_INIT_ADMIN_TOKEN']}"
            assert write.path.startswith("/api/v2/write?")
            assert f"org={setup['DOCKER_INFLUXDB_INIT_ORG']}" in write.path
            assert f"bucket={setup['DOCKER_INFLUXDB_INIT_BUCKET']}" in write.path

            url = f"http://127.0.0.1:{port}/api/v1/reactors"
            with pytest.raises(urllib.error.HTTPError, match="401") as refused:
                fetch(url)
            refused.value.close()
            login = base64.b64encode(f"operator:{passwords['CONSOLE_PASSWORD']}".encode()).decode()
            assert "R1" in fetch(urllib.request.Request(url, headers={"Authorization": f"Basic {login}"}))

            check = re.search(r'CMD \["python", "-c", "(.*)"]', (DEPLOY / "Dockerfile").read_text())[1]
            healthy = [sys.executable, "-c", check.replace("8470", str(port))]
            dead_proxy = {"http_proxy": f"http://127.0.0.1:{free_port()}"}
            wait_for(lambda: subprocess.run(healthy, env=dead_proxy, capture_output=True).returncode == 0)
