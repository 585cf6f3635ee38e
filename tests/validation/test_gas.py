"""Chen's expansions with gas, on the validation page."""

from tests.validation import gas, page
from tests.validation.__main__ import DOCS


def test_the_page_has_the_present_expansions_beside_chens():
    text = (DOCS / "validation.md").read_text(encoding="utf-8")
    assert gas.section(page.table) in text, "run `python -m tests.validation`"
