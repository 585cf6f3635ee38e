import math
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from drivers.tables.header import need_column
from drivers.tables.options import Options
from drivers.tables.series import Series
from drivers.tables.table import Table

UNITS = {"m3/h", "m³/h", "L/s", "degC", "°C", "m", "h"}


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads one column of a text, of bytes or of a path. Times come back as ISO text in UTC.

    `zone` is the config's.
    """
    scratch = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, column="flow", zone=None, **options):
        path = scratch
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            path = content
        table = Table(path, Options(**options), UNITS.__contains__, timezone=zone)
        found = need_column(table.channels, column, "test")
        with Series(table, [found]) as series:
            samples = list(series)
        return SimpleNamespace(
            times=[
                datetime.fromtimestamp(s.time / 1000, UTC).replace(tzinfo=None).isoformat(" ")
                for s in samples
            ],
            values=[None if math.isnan(s.values[0]) else s.values[0] for s in samples],
            lines=[s.line for s in samples],
            elapsed=[s.elapsed for s in samples],
            unit=found.unit,
            missing=dict(series.missing[0]),
            steps=series.steps[0],
            notes="\n".join(table.notes.lines()),
        )

    return read
