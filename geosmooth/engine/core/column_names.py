"""Check that a table given for prediction has the same columns as the table that was fitted."""

from __future__ import annotations

from geosmooth.errors import InputError

Names = tuple[str, ...] | None


def column_names(table: object) -> Names:
    """Return a DataFrame's column names, or None. As in scikit-learn, they count only if all are text."""
    names = tuple(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def check_column_names(expected: Names, table: object, argument: str) -> None:
    """Raise an error if `table` has other column names than the `expected` ones, as scikit-learn does.

    Messages call the table `argument`. Nothing is checked unless both tables have column names.
    """
    names = column_names(table)
    if expected is not None and names is not None and names != expected:
        raise InputError(
            f"The fit's {argument} had the columns {', '.join(expected)}, but {', '.join(names)} were given. "
            "Give the same columns in the same order, or to match them by order, a NumPy array."
        )
