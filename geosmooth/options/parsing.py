"""Turning the command line's text into values that are more than one number or word."""

from __future__ import annotations

import re
from collections.abc import Sequence


def lengths(text: str) -> float | list[float]:
    """Parse one length, or two as in 8000x3000.

    The separator is x, since a comma may be a decimal or a thousands mark.
    """
    try:
        numbers = [float(part) for part in text.lower().split("x")]
    except ValueError:
        raise ValueError(
            f"write {text!r} as one number, with no unit or thousands mark, or as two like 8000x3000."
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def nested_values(text: str) -> float | list[float | None] | None:
    """Parse one number, or one for each nested structure, as in 500+9000. "auto" becomes None."""
    try:
        # The + of an exponent, as in 1e+3, is not a separator.
        values = [None if part.strip() == "auto" else float(part) for part in re.split(r"(?<![eE])\+", text)]
    except ValueError:
        raise ValueError(
            f"write {text!r} as one number, or as two for nested structures, like 500+9000 or 500+auto."
        ) from None
    return values[0] if len(values) == 1 else values


def number_or_word(text: str) -> float | str:
    """Return the text as a number if it is one, and otherwise unchanged."""
    try:
        return float(text)
    except ValueError:
        return text


def contour_levels(text: str) -> str | float | list[float]:
    """Parse "auto", a step, or levels that are separated by commas or semicolons."""
    if text.strip().lower() == "auto":
        return "auto"
    parts = re.split("[,;]", text)
    try:
        if ";" in text and "," in text:
            raise ValueError
        return float(text) if len(parts) == 1 else [float(part) for part in parts if part.strip()]
    except ValueError:
        raise ValueError(f"write {text!r} as auto, as a step like 0.5, or as levels like 1,2.5,10.") from None


def class_numbers(text: str) -> list[int]:
    """Parse LiDAR class codes that are separated by commas, semicolons or spaces."""
    try:
        return [int(code) for code in re.split(r"[\s,;]+", text) if code]
    except ValueError:
        raise ValueError(f"write {text!r} as class numbers, like 2,6 for ground and buildings.") from None


def named_layers(texts: Sequence[str]) -> Sequence[str]:
    """Check that each text has the form NAME or NAME=LAYER, and that none is repeated."""
    seen = set()
    for text in texts:
        name, sign, path = text.partition("=")
        if not name or (sign and not path) or (name, sign) in seen:
            raise ValueError(
                f"{text!r} must be a column, or NAME=RASTER with a name of its own: slope=slope.tif."
            )
        seen.add((name, sign))
    return texts
