"""Chooses among a server's endpoints, and decides whether it is the server that was trusted."""

from collections.abc import Sequence
from dataclasses import replace

from asyncua import ua
from asyncua.crypto import security_policies as policies
from cryptography import x509

from drivers.opcua import certificates
from drivers.opcua.channel import Channel
from drivers.opcua.failures import Failure, LoginRefused, explained, trust_command
from drivers.opcua.settings import Security, Server

POLICIES = {
    policy.URI: policy
    for policy in (
        policies.SecurityPolicyBasic256Sha256,
        policies.SecurityPolicyAes256Sha256RsaPss,
        policies.SecurityPolicyAes128Sha256RsaOaep,
    )
}
"""The most widely implemented first. The standard has withdrawn Basic128Rsa15 and Basic256."""
MODES: dict[Security, ua.MessageSecurityMode] = {
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
_NONE = policies.SecurityPolicyNone.URI
_FOR_PASSWORDS = (*POLICIES, policies.SecurityPolicyBasic256.URI, policies.SecurityPolicyBasic128Rsa15.URI)


async def endpoints_of(server: Server) -> list[ua.EndpointDescription]:
    """What a server tells anyone, without security or a session."""
    channel = Channel(server)
    with explained(server):
        try:
            await channel.open()
            return await channel.get_endpoints()
        finally:
            await channel.close()


def offers(endpoints: Sequence[ua.EndpointDescription]) -> list[str]:
    """Such as "encrypt (Basic256Sha256)", by the words of the key `security`."""
    words = {mode: word for word, mode in MODES.items()}
    found = (
        (words.get(each.SecurityMode, "invalid"), (each.SecurityPolicyUri or "").rpartition("#")[2][:40])
        for each in endpoints
    )
    return list(dict.fromkeys(word if word == "none" else f"{word} ({policy})" for word, policy in found))


def choose(server: Server, endpoints: Sequence[ua.EndpointDescription]) -> ua.EndpointDescription:
    """Never one with less security than is configured."""
    for uri in (_NONE,) if server.security == "none" else POLICIES:
        for each in endpoints:
            fits = (each.SecurityMode, each.SecurityPolicyUri) == (MODES[server.security], uri)
            if fits and (each.EndpointUrl or "").startswith("opc.tcp"):
                return each
    raise Failure(
        f'{server.url} does not offer security = "{server.security}" with a policy that is still in use; '
        f"it offers {', '.join(offers(endpoints)[:12]) or 'nothing'}"
    )


def presented(server: Server, chain: bytes | None) -> x509.Certificate:
    try:
        return certificates.first_of(chain or b"")
    except (ValueError, x509.InvalidVersion):
        raise Failure(f"{server.url} shows no certificate that can be read") from None


def check_trust(server: Server, chain: bytes | None) -> x509.Certificate:
    """The very certificate that was trusted, whatever its dates, names and issuer."""
    shown, known = presented(server, chain), certificates.trusted(server)
    if known is None:
        raise Failure(f"the certificate of {server.url} is not trusted yet; run {trust_command(server)}")
    if shown != known:
        new, old = (certificates.fingerprint(each)[:11] for each in (shown, known))
        raise Failure(
            f"{server.url} shows another certificate ({new}...) than the trusted one ({old}...); "
            f"if it was replaced on purpose, run {trust_command(server)}"
        )
    return known


def token_policy(server: Server, endpoint: ua.EndpointDescription) -> ua.UserTokenPolicy:
    """How to log in. A password travels encrypted, by the channel or by itself, unless that is waived."""
    kind = ua.UserTokenType.UserName if server.username else ua.UserTokenType.Anonymous
    offered: list[ua.UserTokenPolicy] = [
        replace(each, SecurityPolicyUri=each.SecurityPolicyUri or endpoint.SecurityPolicyUri)
        for each in endpoint.UserIdentityTokens or ()
        if each.TokenType == kind
    ]
    if not offered:
        advice = "takes no login by name" if server.username else "needs a login; give username and password"
        raise LoginRefused(f"{server.url} {advice}")
    if not server.password:
        return offered[0]
    plain = server.security == "encrypt" or server.allow_plain_password
    for uri in (*_FOR_PASSWORDS, *((_NONE,) if plain else ())):
        if found := next((each for each in offered if each.SecurityPolicyUri == uri), None):
            return found
    raise LoginRefused(
        f"{server.url} offers no way to encrypt the password, so it was not sent; "
        'use security = "encrypt", or set allow_plain_password'
    )
