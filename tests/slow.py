"""Marks the tests that slow.txt lists. `make test` and CI leave them out, and `make test-all` runs them."""

from pathlib import Path

import pytest

_LINES = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
SLOW = [line for line in _LINES if line and not line.startswith("#")]


def mark_slow(items):
    cases = tuple(line for line in SLOW if "[" in line)
    for item in items:
        name, bracket, case = item.name.partition("[")
        if name in SLOW or any(f"{each}{bracket}{case}".startswith(cases) for each in (name, item.path.stem)):
            item.add_marker(pytest.mark.slow)
