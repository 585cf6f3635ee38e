"""Decoding of values: against literal bytes and asyncua's encoder, and on answers that are out of bounds."""

import math
import struct
import tracemalloc
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.opcua.settings import MAX_REPLY, Point
from drivers.opcua.values import reading_of
from drivers.opcua.wire import MAX_DEPTH, MAX_PARTS, Malformed, Value, read_response

HEAD = bytes.fromhex("01007a02") + bytes(16) + b"\0" + b"\xff" * 4 + bytes(3)
"""The type of a ReadResponse, then its header: good, with no diagnostics."""
T = ua.VariantType


def answer(*values):
    return HEAD + struct.pack("<i", len(values)) + b"".join(values) + b"\xff" * 4


def encoded(values):
    return struct_to_binary(ua.ReadResponse(Results=values))


NUMBERS = {
    T.Boolean: ("bool", st.booleans()),
    T.Float: ("float32", st.floats(width=32, allow_nan=False)),
    T.Double: ("float64", st.floats(allow_nan=False)),
    T.SByte: ("int8", st.integers(-128, 127)),
    T.Byte: ("uint8", st.integers(0, 255)),
    **{T[f"Int{n}"]: (f"int{n}", st.integers(-(2 ** (n - 1)), 2 ** (n - 1) - 1)) for n in (16, 32, 64)},
    **{T[f"UInt{n}"]: (f"uint{n}", st.integers(0, 2**n - 1)) for n in (16, 32, 64)},
}
text = st.text(max_size=5)
moments = st.just(datetime(2020, 1, 1, tzinfo=UTC))
node_ids = st.builds(
    ua.NodeId, st.integers(0, 2**32 - 1) | text | st.uuids() | st.binary(), st.integers(0, 300)
)
OTHERS = {
    T.String: text | st.none(),
    T.DateTime: moments,
    T.Guid: st.uuids(),
    T.ByteString: st.binary(max_size=5),
    T.XmlElement: st.builds(ua.XmlElement, text),
    T.NodeId: node_ids,
    T.ExpandedNodeId: st.just(ua.ExpandedNodeId(7, 0, NamespaceUri="urn:x", ServerIndex=2)),
    T.StatusCode: st.just(ua.StatusCode(0x80000000)),
    T.QualifiedName: st.builds(ua.QualifiedName, text, st.integers(0, 9)),
    T.LocalizedText: st.builds(ua.LocalizedText, text, st.none() | text),
    T.ExtensionObject: st.sampled_from(
        [ua.Range(0, 1), ua.ExtensionObject(ua.NodeId("udt", 3), Body=b"\xff")]
    ),
    T.DiagnosticInfo: st.builds(ua.DiagnosticInfo, SymbolicId=st.just(1), AdditionalInfo=st.none() | text),
}


def one_or_many(kind, items):
    return (items | st.lists(items, max_size=3)).map(lambda value: ua.Variant(value, kind))


numbers = st.one_of([one_or_many(kind, items) for kind, (_, items) in NUMBERS.items()])
variants = st.recursive(
    numbers
    | st.one_of([one_or_many(*pair) for pair in OTHERS.items()])
    | st.just(ua.Variant([[1, 2], [3, 4]])),
    lambda inner: (
        st.lists(inner, min_size=1, max_size=3).map(lambda items: ua.Variant(items, T.Variant))
        | inner.map(lambda item: ua.Variant(ua.DataValue(item), T.DataValue))
    ),
    max_leaves=6,
)
statuses = st.sampled_from([0, 0x00960000, 0x00960400, 0x0600, 0x40900000, 0x40940600]) | st.integers(
    0, 2**32 - 1
)
data_values = st.builds(
    ua.DataValue,
    numbers | variants,
    statuses.map(ua.StatusCode),
    *[st.none() | moments] * 2,
    *[st.none() | st.just(9)] * 2,
)


@pytest.mark.parametrize(
    ("data", "value"),
    [
        ("01 0a 00805443", Value(0, "float32", 212.5)),
        ("03 04 a9ff 00008c80", Value(0x808C0000, "int16", -87)),
        ("02 00003480", Value(0x80340000, "null", None)),
        ("01 85 02000000 0100 ffff", Value(0, "uint16", (1, 65535))),
        ("01 8b ffffffff", Value(0, "float64", ())),
        ("01 16 01007903 01 11000000 ffffffff 48514d00 02 03000000 6d2f68 00", Value(0, "structure", "m/h")),
        ("01 16 01007903 01 01000000 ff", Value(0, "structure", None)),
        ("01 1a 01000000 ff", Value(0, "bytes", None)),
    ],
)
def test_literal_values(data, value):
    assert read_response(answer(bytes.fromhex(data), b"\1\3\7")) == (0, [value, Value(0, "uint8", 7)])


@settings(max_examples=150)
@given(st.lists(data_values, max_size=4))
def test_each_number_comes_out_as_it_went_in_whatever_stands_beside_it(sent):
    status, values = read_response(encoded(sent))
    assert (status, [value.status for value in values]) == (0, [each.StatusCode.value for each in sent])
    for value, each in zip(values, sent, strict=True):
        kind, content = each.Value.VariantType, each.Value.Value
        if kind in NUMBERS and not each.Value.Dimensions:
            assert value[1:] == (NUMBERS[kind][0], tuple(content) if isinstance(content, list) else content)
        is_number = kind in NUMBERS and kind != T.Boolean and not isinstance(content, list)
        code = each.StatusCode.value
        usable = is_number and math.isfinite(content) and code < 2**30 and code >> 16 != 0x96
        reading = reading_of(value, Point(path=("x",), sentinels=()), 0)
        assert reading.value == (float(content) if usable and code & 0xF00 != 0x600 else None)
        assert (reading.value is None) == bool(reading.fault)


@settings(max_examples=150)
@given(st.lists(data_values, min_size=1, max_size=3), st.data())
def test_a_spoiled_answer_is_decoded_or_refused(sent, data):
    whole = encoded(sent)
    patches = st.binary(min_size=1, max_size=4) | st.sampled_from([b"\xff\xff\xff\x7f", b"\xf8\xff\xff\xff"])
    for _ in range(5):
        at, patch = data.draw(st.integers(0, len(whole))), data.draw(patches)
        for spoiled in (whole[:at], whole[:at] + patch + whole[at + len(patch) :]):
            try:
                _, values = read_response(spoiled)
            except Malformed:
                continue
            for value in values:
                number = reading_of(
                    value, Point(path=("x",), index=data.draw(st.none() | st.just(0))), 0
                ).value
                assert number is None or math.isfinite(number)


@given(st.lists(st.sampled_from(["18", "1701", "9801000000"]), max_size=3 * MAX_DEPTH))
def test_nesting_is_bounded(layers):
    data = answer(bytes.fromhex(f"01{''.join(layers)}0307"))
    if len(layers) <= MAX_DEPTH:
        assert len(read_response(data)[1]) == 1
    else:
        with pytest.raises(Malformed, match="nested"):
            read_response(data)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\1\x80\xff\xff\xff\x7f", f"more than {MAX_PARTS} parts"),
        (b"\1\x8b\xff\xff\xff\x7f", "cut short"),
        (b"\1\x8c\xff\xff\xff\x7f\xfc\xff\xff\xff", "negative length"),
        (b"\1" + b"\x18" * MAX_REPLY, "nested"),
        (b"\1\x19" + b"\x40" * MAX_REPLY, "nested"),
        (b"\1\x3f", "unknown type"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_claimed_size_takes_no_memory(data, words):
    data = answer(data)
    tracemalloc.start()
    try:
        with pytest.raises(Malformed, match=words):
            read_response(data)
        assert tracemalloc.get_traced_memory()[1] < MAX_REPLY
    finally:
        tracemalloc.stop()


def test_flags_in_a_status_do_not_hide_its_meaning():
    def read(status, **keys):
        return reading_of(Value(status, "float64", 50.0), Point(path=("x",), **keys), 0)

    assert "forced" in read(0x00960480).fault
    assert read(0x0500)[:3] == (50, 0, None)  # at its low limit, as a meter is without flow
    assert read(0x00300000).note.startswith("x has the status GoodClamped")
    assert read(0x0600, scale=-1).at_least is None
    assert "Bad (0xC0010000)" in read(0xC0010000).fault
