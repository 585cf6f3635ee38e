"""The meter protocols. A new one is registered here, and nowhere else.

A protocol has two sections, a `Connection` and a `MeterPoint`, which `agent.config.connection` describes.
"""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import Field

from agent.config.base import Name, Section
from agent.config.connection import Connection
from agent.config.modbus import ModbusBus, ModbusPoint
from agent.config.mqtt import MqttBroker, MqttPoint
from agent.config.opcua import OpcUaPoint, OpcUaServer
from agent.config.sparkplug import SparkplugBroker, SparkplugPoint


class Protocol(NamedTuple):
    connection_key: str
    """The key with which a point names its connection."""
    stale_after: float
    """The least default, in seconds."""


PROTOCOLS = {
    "modbus": Protocol("bus", 3.0),
    "mqtt": Protocol("broker", 60.0),
    "opcua": Protocol("server", 3.0),
    "sparkplug": Protocol("broker", 60.0),
}
Point = ModbusPoint | MqttPoint | OpcUaPoint | SparkplugPoint


class Connections(Section):
    """The tables at the top of the config."""

    modbus: dict[Name, ModbusBus] = Field(default_factory=dict)
    mqtt: dict[Name, MqttBroker] = Field(default_factory=dict)
    opcua: dict[Name, OpcUaServer] = Field(default_factory=dict)
    sparkplug: dict[Name, SparkplugBroker] = Field(default_factory=dict)

    def connections(self) -> Iterator[tuple[tuple[str, str], Connection]]:
        """Every connection with its key, (protocol, name)."""
        for protocol in PROTOCOLS:
            for name, connection in getattr(self, protocol).items():
                yield (protocol, name), connection


class Points(Section):
    """The keys of a signal."""

    modbus: ModbusPoint | None = None
    mqtt: MqttPoint | None = None
    opcua: OpcUaPoint | None = None
    sparkplug: SparkplugPoint | None = None
