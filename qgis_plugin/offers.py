"""Offers to open another algorithm's dialog, which a running algorithm makes to the user of the desktop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal


@dataclass(frozen=True)
class Offer:
    """A message with a button, which opens the dialog of `algorithm` with `parameters` filled in."""

    text: str
    button: str
    algorithm: str
    parameters: Mapping[str, Any] = field(default_factory=dict)


def set_up_offer(reason: str) -> Offer:
    return Offer(reason, "Set up", "setup")


class _Offers(QObject):
    """Carries an `Offer`, with the id of the algorithm that makes it, from any thread to the desktop."""

    made = pyqtSignal(object, str)


OFFERS = _Offers()
