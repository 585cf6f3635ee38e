"""The fields of a Sparkplug B payload that bedwatch reads, by the numbers that the specification gives them.

The protobuf classes are built from this table, so there is no generated code to keep in step with the
library. Text is declared as bytes, so that one badly encoded name does not spoil a payload. So is a message
inside a message: it is parsed only when it is wanted, and the reader decides how deep to go.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_MESSAGES = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "repeated bytes"),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "bytes"),
        "int": (10, "uint64"),
        "long": (11, "uint64"),
        "float": (12, "float"),
        "double": (13, "double"),
        "boolean": (14, "bool"),
        "string": (15, "bytes"),
        "template": (18, "bytes"),
    },
    "Template": {"metrics": (2, "repeated bytes"), "is_definition": (5, "bool")},
    "PropertySet": {"keys": (1, "repeated bytes"), "values": (2, "repeated bytes")},
    "PropertyValue": {
        "is_null": (2, "bool"),
        "int": (3, "uint64"),
        "long": (4, "uint64"),
        "string": (8, "bytes"),
    },
}


def _build() -> dict[str, Any]:
    field = descriptor_pb2.FieldDescriptorProto
    # proto2 tells a field that is absent from one that is 0.
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug", syntax="proto2")
    for message, fields in _MESSAGES.items():
        described = file.message_type.add(name=message)
        for name, (number, declared) in fields.items():
            repeated, _, kind = declared.rpartition(" ")
            label = field.LABEL_REPEATED if repeated else field.LABEL_OPTIONAL
            described.field.add(name=name, number=number, label=label, type=f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return {name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _MESSAGES}


MESSAGES = _build()
