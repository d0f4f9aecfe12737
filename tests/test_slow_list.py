"""A renamed test must not slip back into CI unnoticed."""

import re

from tests.slow import SLOW
from tests.support import ROOT


def test_every_line_names_one_test_or_file():
    files = list((ROOT / "tests").rglob("test_*.py"))
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    names = [*re.findall(r"^def (test_\w+)", source, re.MULTILINE), *(path.stem for path in files)]

    assert [line for line in SLOW if names.count(line.partition("[")[0]) != 1] == []
