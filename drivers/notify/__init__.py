"""Sends messages through Apprise, and heartbeats over HTTP.

A notification URL is a secret, and any part of it may be the secret part. So nothing here repeats a URL or
a library's message: labels and reasons are put together from parts known to be harmless.
"""

from drivers.notify.failures import Blame, SendFailed
from drivers.notify.heartbeat import ping
from drivers.notify.target import Priority, Recipient, Target

__all__ = ["Blame", "Priority", "Recipient", "SendFailed", "Target", "ping"]
