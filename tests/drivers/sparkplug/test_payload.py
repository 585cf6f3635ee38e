"""Decoding. The npm package sparkplug-payload wrote the literal payloads, unless they say otherwise."""

import gzip
import tracemalloc
import zlib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.sparkplug.payload import DEEPEST, MOST_METRICS, Payload, Unreadable, rebirth_request
from drivers.sparkplug.table import LONGEST_NAME, Table, UnknownAlias
from tests.drivers.sparkplug import wire
from tests.drivers.sparkplug.wire import compressed, field, metric, payload

LIMIT = 65536
FLOAT = "120a0a017820096500805443"
BAD_QUALITY = "121b0a017820094a0f0a075175616c697479120408031800650000a040"
TEMPLATES = (
    "121d0a054d657465722013920111120d0a04466c6f7720096500000000280112390a054654313031201392012d12220a04466c6f"
    "7720094a130a07656e67556e69741208080c42046d332f68650080544322054d657465722800"
)
DEFLATED = "221253504256312e305f434f4d505245535345442a16789c13e2e262ac50e04c65680871966007000fba0264"
GZIPPED = (
    "12130a09616c676f726974686d200c7a04475a4950221253504256312e305f434f4d505245535345442a221f8b08000000000000"
    "0313e2e262ac50e04c656808719660070023f9057d0e000000"
)


def born(data, limit=LIMIT):
    data = bytes.fromhex(data) if isinstance(data, str) else data
    return Table(Payload(data, limit).metrics(), 0.0).entries


def test_the_tests_own_writer_agrees_with_the_npm_client():
    assert payload(metric("x", 212.5)).hex() == FLOAT
    assert payload(metric("x", 5.0, quality=0)).hex() == BAD_QUALITY
    assert payload(metric("x", 5.0, historical=True)).hex() == "120c0a017820092801650000a040"
    assert payload(metric("x", null=True)).hex() == "12070a017820093801"


@pytest.mark.parametrize(
    ("data", "value"),
    [
        ("120b0a0178200150a9ffffff0f", -87),  # Int8
        ("120b0a0178200250a9ffffff0f", -87),  # Int16, as 4294967209
        ("12090a0178200250a9ff03", -87),  # Int16, as 65449: pysparkplug's form, written by hand
        ("12100a0178200250a9ffffffffffffffff01", -87),  # Int16 in 64 bits, by hand
        ("120b0a0178200350a9ffffff0f", -87),  # Int32
        ("12100a0178200458a9ffffffffffffffff01", -87),  # Int64
        ("12080a0178200550c801", 200),  # UInt8
        ("12090a0178200650a9ff03", 65449),  # UInt16
        ("120b0a0178200758a9ffffff0f", 4294967209),  # UInt32 in the long field
        ("120b0a0178200750a9ffffff0f", 4294967209),  # UInt32 in the int field: pysparkplug's form, by hand
        ("120c0a0178200858808080808020", 2**40),  # UInt64
        (FLOAT, 212.5),
        ("120a0a017820096500000000", 0.0),
        ("120e0a0178200a699a99999999194440", 40.2),  # Double
        ("12070a0178200b7001", True),
        ("12070a0178200b7000", False),
        ("12090a0178200c7a024f4e", "ON"),
        ("121c0a017820094a100a075175616c6974791205080318c001650000a040", 5.0),  # Quality 192
    ],
)
def test_each_type_has_its_value(data, value):
    sample = born(data)["x"].sample
    assert sample == (value, None) and type(sample.value) is type(value)


@pytest.mark.parametrize(
    ("data", "says"),
    [
        ("12070a017820093801", "is null"),
        (payload(metric("x", 0.0, null=True)), "is null"),
        (payload(metric("x")), "without a value"),
        (BAD_QUALITY, "quality bad (0)"),
        ("121c0a017820094a100a075175616c6974791205080318f403650000a040", "quality stale (500)"),
        (payload(metric("x", 5.0, quality=216)), "quality 216"),
        (
            payload(metric("x", 5.0) + field(9, field(1, "quality") + field(2, field(8, "Good")))),
            "unreadable",
        ),
        (payload(metric("x", 5.0) + field(9, field(1, "Quality"))), "unreadable"),
        ("120c0a017820092801650000a040", "only a stored value"),
        ("120c0a0178200d5880d095ffbc31", "no number (DateTime)"),
        (payload(metric("x", 5, 99)), "no number (type 99)"),
        (payload(metric("x", 70000, wire.INT16)), "does not fit its type, Int16"),
        (payload(metric("x", 5, wire.FLOAT)), "does not fit its type, Float"),
        (payload(metric("x", 5.0, wire.INT32)), "does not fit its type, Int32"),
        (payload(metric("x", True, wire.INT32)), "does not fit its type, Int32"),
        (payload(metric("x", 5.0) + field(10, 7)), "without a value"),
    ],
)
def test_what_is_no_sound_value_is_a_fault_and_never_zero(data, says):
    value, fault = born(data)["x"].sample
    assert value is None and says in fault


def test_a_templates_members_are_read_and_its_definition_is_not():
    entries = born(TEMPLATES)
    assert list(entries) == ["FT101", "FT101/Flow"]
    assert (entries["FT101/Flow"].sample.value, entries["FT101/Flow"].unit) == (212.5, "m3/h")


def test_a_badly_encoded_name_spoils_no_other_metric():
    assert born(payload(field(1, b"\xb0C") + field(4, 9), metric("x", 1.0)))["x"].sample.value == 1


@pytest.mark.parametrize("data", [DEFLATED, GZIPPED], ids=["deflate", "gzip"])
def test_a_compressed_payload_has_its_number_and_metrics_inside(data):
    assert Payload(bytes.fromhex(data), LIMIT).seq == 7
    assert {name: entry.sample.value for name, entry in born(data).items()} == {"x": 212.5}


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b'{"flow": 212.5}', "not Sparkplug B"),
        (bytes.fromhex(FLOAT)[:-1], "not Sparkplug B"),
        (payload(bytes.fromhex(FLOAT)[2:-1]), "not Sparkplug B"),
        (b"\x7b" * 5000 + b"\x7c" * 5000, "not Sparkplug B"),  # unknown groups, each inside the last
        (bytes(LIMIT + 1), "65537 bytes; raise max_payload"),
        (compressed(b"not deflated"), "damaged"),
        (compressed(zlib.compress(bytes.fromhex(FLOAT))[:-3]), "damaged"),
        (compressed(zlib.compress(bytes.fromhex(DEFLATED))), "compressed twice"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_payload_that_cannot_be_read_says_why(data, says):
    with pytest.raises(Unreadable, match=says):
        born(data)


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_decompression_stops_at_the_limit(compress):
    bomb = compressed(compress(bytes(20_000_000)))
    tracemalloc.start()
    with pytest.raises(Unreadable, match="too large when decompressed"):
        born(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * LIMIT
    exact = payload(metric("x", 1.0), metric("pad", "a" * 900))
    assert born(compressed(compress(exact)), len(exact))["x"].sample.value == 1
    with pytest.raises(Unreadable, match="too large"):
        born(compressed(compress(exact)), len(exact) - 1)


def test_the_number_of_metrics_is_bounded_with_the_members_of_templates():
    with pytest.raises(Unreadable, match="over 50000 metrics"):
        born(payload(metric("t", [b""] * MOST_METRICS)), 2**20)


def test_nesting_and_names_are_bounded_and_spoil_nothing_else():
    deep = metric("v", 1.0)
    for _ in range(2000):
        deep = metric("t", [metric("v", 1.0), deep])
    entries = born(payload(deep, metric("n" * 2000, [metric("v", 1.0)]), metric("x", 2.0)))
    assert entries["x"].sample.value == 2 and entries["t/" * DEEPEST + "v"].sample.value == 1
    assert max(entries, key=len) in ("t/" * DEEPEST + "v", "t/" * DEEPEST + "t")


def test_the_rebirth_request_is_the_npm_clients():
    assert rebirth_request(1_700_000_000_000).hex() == (
        "0880d095ffbc3112210a144e6f646520436f6e74726f6c2f526562697274681880d095ffbc31200b7001"
    )


@given(st.data(), st.sampled_from([(1, 8), (2, 16), (3, 32), (4, 64)]), st.sampled_from([10, 11]))
def test_any_signed_integer_comes_back_from_any_width(data, kind, number):
    datatype, width = kind
    value = data.draw(st.integers(-(2 ** (width - 1)), 2 ** (width - 1) - 1))
    size = data.draw(st.sampled_from([bits // 8 for bits in (width, 32, 64) if bits >= width]))
    unsigned = int.from_bytes(value.to_bytes(size, signed=True))
    assert (
        born(payload(field(1, "x") + field(4, datatype) + field(number, unsigned)))["x"].sample.value == value
    )


_scalars = st.one_of(
    st.integers(0, 25), st.integers(0, 2**64 - 1), st.floats(width=32), st.binary(max_size=6)
)
_messages = st.recursive(
    _scalars,
    lambda inner: st.lists(
        st.builds(field, st.sampled_from([1, 2, 2, 2, 4, 5, 7, 9, 10, 12, 18, 18]), inner)
    ).map(b"".join),
    max_leaves=25,
)


@st.composite
def _payloads(draw):
    """Fields of any kind under the schema's numbers, or a true payload; nested, spoilt and compressed."""
    data = draw(
        st.sampled_from([TEMPLATES, BAD_QUALITY, GZIPPED]).map(bytes.fromhex) | _messages.map(payload)
    )
    for _ in range(draw(st.integers(0, 2 * DEEPEST))):
        data = payload(field(1, "t" * draw(st.sampled_from([1, 1, 1, 400]))) + field(18, data))
    if draw(st.booleans()):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(st.binary(max_size=3)) + data[at + draw(st.integers(0, 3)) :]
    return compressed(zlib.compress(data)) if draw(st.booleans()) else data


def _depth(metrics):
    return max((1 + _depth(metric.members or ()) for metric in metrics), default=0)


@settings(max_examples=200)
@given(_payloads(), st.sampled_from([64, 2048, LIMIT]))
def test_any_bytes_are_refused_or_read_within_bounds(data, limit):
    try:
        metrics = Payload(data, limit).metrics()
    except Unreadable:
        return
    assert len(data) <= limit and _depth(metrics) <= DEEPEST + 1
    table = Table(metrics, 0.0)
    with suppress(UnknownAlias):
        table.update(metrics, 1.0)
    assert len(table.entries) <= limit / 2
    for name, entry in table.entries.items():
        assert 0 < len(name) <= LONGEST_NAME
        assert (entry.sample.value is None) != (entry.sample.fault is None)
