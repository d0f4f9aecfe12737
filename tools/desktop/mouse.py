"""Using the QGIS window as a person does: real mouse clicks, sent through the X server by xdotool.

Each function is a generator, for a script that `start.py` resumes.
"""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QComboBox

Steps = Generator[None, None, Any]


def pause(seconds: float) -> Steps:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield


def wait_for(find: Callable[[], Any], seconds: float = 60) -> Steps:
    """Wait until `find` returns something, and return that."""
    end = time.monotonic() + seconds
    while not (found := find()):
        if time.monotonic() > end:
            raise TimeoutError(f"The open windows are {[each.windowTitle() for each in _windows()]}.")
        yield
    return found


def _windows() -> list[Any]:
    return [window for window in QApplication.topLevelWidgets() if window.isVisible()]


def window(title: str, seconds: float = 60) -> Steps:
    """Wait for the window with `title` in its own, and return it."""
    found = yield from wait_for(lambda: [w for w in _windows() if title in w.windowTitle().lower()], seconds)
    return found[0]


def button(parent: Any, text: str) -> Steps:
    """Wait for a visible, enabled button with that text, and return it."""

    def find() -> list[Any]:
        buttons = parent.findChildren(QAbstractButton)
        return [b for b in buttons if b.text().replace("&", "") == text and b.isVisible() and b.isEnabled()]

    return (yield from wait_for(find))[0]


def photograph(widget: Any, path: Path) -> Steps:
    yield from pause(1)
    widget.grab().save(str(path))


class Mouse:
    """Clicks, and keeps a list of what it clicked."""

    def __init__(self) -> None:
        self.clicks: list[str] = []

    def click(self, widget: Any, name: str, point: QPoint | None = None) -> Steps:
        yield from pause(0.5)  # The window may still be taking its place.
        place = widget.mapToGlobal(widget.rect().center() if point is None else point)
        subprocess.run(["xdotool", "mousemove", str(place.x()), str(place.y()), "click", "1"], check=True)
        self.clicks.append(name)
        yield from pause(0.3)

    def press(self, parent: Any, text: str) -> Steps:
        yield from self.click((yield from button(parent, text)), text)

    def choose(self, parent: Any, text: str) -> Steps:
        """Open the first drop-down list that has an item with that text, and click the item."""
        box = next(b for b in parent.findChildren(QComboBox) if b.isVisible() and b.findText(text) >= 0)
        yield from self.click(box, "a list")
        yield from wait_for(box.view().isVisible)
        item = box.view().visualRect(box.model().index(box.findText(text), 0))
        yield from self.click(box.view().viewport(), text, item.center())
