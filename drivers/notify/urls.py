"""Reads an Apprise URL, and makes one service for each recipient in it.

Apprise says only whether all of a URL's recipients were reached. To know it of each, each is sent to alone.
"""

import hashlib
import logging
import re
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from apprise import NotifyBase

_MENTIONS = ("DingTalk", "Mastodon")
"""Their targets are people to mention in one post."""


class Address(NamedTuple):
    id: str
    """The same in every URL that reaches this recipient by this service."""
    label: str
    """Safe to print. Empty for a URL's only recipient."""
    service: "NotifyBase | None"
    """None when Apprise cannot use the address."""


def read_url(url: str) -> tuple[str, list[Address]]:
    """A label that is safe to print, and the recipients. Raises ValueError when Apprise cannot use it."""
    from apprise.plugins import url_to_dict

    for name in ("apprise", "urllib3"):  # Both log URLs.
        logging.getLogger(name).propagate = False
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # The cause of a failure is at this level.
    url = url.strip()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Apprise imports all its services here.
        if not (start := re.match("([a-zA-Z0-9]{1,32})://", url)):
            raise ValueError("a notification URL begins with its service, such as mailto:// or json://")
        try:
            options = url_to_dict(url)
        except Exception:  # Each service refuses a URL in its own way, and quotes it.
            options = None
    if not options or (whole := _service(options)) is None:
        scheme = start[1].lower()
        hint = "a webhook is json:// or jsons://" if scheme in ("http", "https") else "check its form there"
        raise ValueError(f"Apprise cannot use this {scheme}:// URL; {hint}")
    return _label(url, whole), _addresses(options, whole)


def _service(options: dict[str, Any], **changes: Any) -> "NotifyBase | None":
    import apprise

    # With a timeout of its own, or in async mode, Apprise sends from a shared pool that delays exit.
    # A redirect is no delivery: the POST would be followed by a GET, which a login page answers with 200.
    asset = apprise.AppriseAsset(
        app_id="bedwatch", app_desc="bedwatch", async_mode=False, service_timeout=0, http_redirects=False
    )
    # An `optional` service reports success whatever happened, and Apprise's retries ignore a late answer.
    return apprise.Apprise.instantiate(options | changes | {"optional": False, "retry": 0}, asset)


def _label(url: str, service: "NotifyBase") -> str:
    """Many services keep a token where the host would be, and a stray @ can put part of a password there."""
    address = re.fullmatch(r"((?:json|form|xml|gotify)s?://)(?:[^/?#]*@)?([\w.:\[\]-]+)([/?][^@]*)?", url)
    return f"{address[1]}{address[2]}" if address else str(service.service_name)


def _listed(given: Any, mail: bool) -> list[str]:
    from apprise.utils.parse import parse_emails

    found: list[str] = []
    for entry in [given] if isinstance(given, str) else given or ():
        found += (mail and parse_emails(entry)) or str(entry).split(",")
    return [entry.strip() for entry in found if entry.strip()]


def _mailbox(entry: str) -> str | None:
    from apprise.utils.parse import is_email

    found = is_email(entry)
    return str(found["full_email"]).lower() if found else None


def _addresses(options: dict[str, Any], whole: "NotifyBase") -> list[Address]:
    def id_of(text: str) -> str:
        return hashlib.sha256(f"{type(whole).__name__} {text or whole.url_id()}".encode()).hexdigest()[:12]

    mail = "bcc" in whole.template_args
    listed = _listed(options.get("targets"), mail)
    if mail:
        # Mail without a `to` goes to its sender, for whom "" stands.
        listed = (listed or [""]) + _listed(options.get("cc"), mail) + _listed(options.get("bcc"), mail)
    as_one = [Address(id_of(",".join(sorted(_mailbox(entry) or entry for entry in listed))), "", whole)]
    if len(listed) < 2 or whole.service_name in _MENTIONS:
        return as_one
    alone = _mailboxes(options, listed) if mail else _targets(options, listed, whole)
    if len(alone) < 2:
        return [Address(id_of(address), "", service) for address, service in alone.items()] or as_one
    return [
        Address(id_of(address), _recipient_label(address, number, options, mail), service)
        for number, (address, service) in enumerate(alone.items(), 1)
    ]


def _mailboxes(options: dict[str, Any], listed: list[str]) -> dict[str, "NotifyBase | None"]:
    """A copy becomes a mail of its own."""
    return {
        _mailbox(entry) or entry: _service(options, targets=[entry] if entry else [], cc=[], bcc=[])
        for entry in listed
    }


def _targets(
    options: dict[str, Any], listed: list[str], whole: "NotifyBase"
) -> dict[str, "NotifyBase | None"]:
    """Empty where one request serves them all, as it does the devices of a Pushover user."""
    from apprise import NotifyBase

    def url(targets: list[str]) -> str | None:
        service = _service(options, targets=targets)
        return None if service is None else str(service.url())

    found: dict[str, NotifyBase | None] = {}
    seen, default = set(), url([])
    for entry in listed:
        alone = url([entry])
        # Left with no valid target, a service may fall back on a default, such as the sender's number.
        if alone is None or (alone == default and url([e for e in listed if e != entry]) == whole.url()):
            found[entry] = None
        elif alone not in seen:
            found[entry] = _service(options, targets=[entry])
            seen.add(alone)
    counts_requests = type(whole).__len__ is not NotifyBase.__len__
    return {} if counts_requests and len(whole) == 1 and len(seen) > 1 else found


def _recipient_label(address: str, number: int, options: dict[str, Any], mail: bool) -> str:
    """A topic or a group's key is as good as a password, so most recipients go by their place in the URL."""
    # A stray / in a password makes its end look like an address, and leaves a host that is none.
    if mail and _mailbox(address) and re.search(r"\.|^localhost$", options.get("host") or ""):
        return address
    if re.fullmatch(r"(\w:)?[+-]?[0-9]{7,15}", address):
        return f"recipient {number}, ending in {address[-4:]}"
    return f"recipient {number}"
