# Written by `python -m tools.keyword_types` from the options' declarations. Do not edit.
# ruff: noqa: F401

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from typing_extensions import Unpack as Unpack
