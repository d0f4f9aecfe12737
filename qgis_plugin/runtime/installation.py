"""Creating, updating, repairing and testing the plugin's virtual environment."""

from __future__ import annotations

import math
import random
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path

from qgis.core import QgsProcessingFeedback

from ..declared import argument
from . import interpreters, standalone
from .child import run_child
from .command import Failed, Refused, run_geosmooth, with_flags
from .environment import Environment
from .packages import PackageInstaller
from .progress import TimedStep

_MOST_BUILDS = 3  # The most Pythons from which an environment is attempted.
# With so many points, and a map that reaches beyond them, the trial compiles the default's loops for data of
# any size. The user's first run then need not.
_TRIAL_POINTS, _TRIAL_EXTENT, _TRIAL_CELL = 2600, ("10", "50", "11.3", "51"), 0.04


class Unusable(Exception):
    """This Python does not run geosmooth. Another might."""


class NoUsablePython(Exception):
    """None of the Pythons that were tried runs geosmooth. The message has a line on each."""


@dataclass(frozen=True)
class Installer:
    """Installs geosmooth and tests the installation. `folder` is scratch space."""

    folder: Path
    feedback: QgsProcessingFeedback

    def trial(self, python: Path, method: str = "auto") -> None:
        """Map a made-up survey, or raise `Unusable`."""
        is_default = method == "auto"
        text = f"Trying geosmooth in {python}" if is_default else f"Preparing the {method} method"
        step = TimedStep(self.feedback, text, 90 if is_default else 99, 10)
        generator = random.Random(0)  # nosec B311
        places = [(generator.random(), generator.random()) for _ in range(_TRIAL_POINTS)]
        rows = (f"{10 + x},{50 + y},{math.sin(9 * x) + generator.gauss(0, 0.2)}\n" for x, y in places)
        (self.folder / "trial.csv").write_text("lon,lat,v\n" + "".join(rows), encoding="utf-8")
        options = {
            "value": "v",
            "method": method,
            "cell_size": _TRIAL_CELL,
            "out": "trial",
            "overwrite": None,
        }
        arguments = [
            "map",
            "trial.csv",
            *starmap(argument, options.items()),
            argument("extent"),
            *_TRIAL_EXTENT,
        ]
        try:
            run_geosmooth(python, arguments, self.folder, self.feedback, with_flags, step)
        except (Failed, Refused) as error:
            raise Unusable(str(error)) from error

    def keep_or_update(self, environment: Environment) -> bool:
        """Make an existing environment work without rebuilding it, and return whether that succeeded.

        An environment that works and is current needs no network.
        """
        if not environment.folder.exists():
            return False
        try:
            if damage := environment.damage(measure_files=True):
                raise Unusable(f"It {damage}.")
            if not environment.is_current:
                self._update(environment)
            self.trial(environment.python)
        except Unusable as error:
            self.feedback.pushWarning(f"The environment is broken, and will be made again.\n{error}")
            return False
        environment.stamp()
        return True

    def build(self, environment: Environment, base: Path | None, may_download: bool) -> None:
        """Build the environment from `base`, or else from a Python that is found or may be downloaded."""
        if base is not None:
            return self._build_from_any(environment, [base])
        downloaded_earlier = [standalone.program()] if standalone.program().is_file() else []
        try:
            self._build_from_any(environment, [*downloaded_earlier, *interpreters.candidates()])
        except NoUsablePython as error:
            if not may_download:
                raise
            self.feedback.pushInfo(f"No Python on this computer can run geosmooth.\n{error}")
            self.feedback.setProgress(0)
            self._build_from_any(environment, [standalone.download(self.feedback)])

    def _update(self, environment: Environment) -> None:
        result = run_child([environment.python, "-m", "pip", "--version"], self.folder, self.feedback)
        if result.status:
            raise Unusable(result.tail(1))
        environment.unstamp()
        PackageInstaller(environment, self.folder, self.feedback).install()

    def _build_from_any(self, environment: Environment, pythons: Sequence[Path]) -> None:
        """Build the environment from the first of `pythons` that works, or say why each one failed."""
        reasons, builds = [], 0
        for python in pythons:
            reason = interpreters.why_unusable(python, self.folder, self.feedback)
            if not reason and builds < _MOST_BUILDS:
                builds += 1
                try:
                    return self._build_from(environment, python)
                except Unusable as error:
                    reason = str(error).strip().rpartition("\n")[2]
            if reason:
                reasons.append(f"{python}: {reason}")
        raise NoUsablePython("\n".join(reasons))

    def _build_from(self, environment: Environment, python: Path) -> None:
        self.feedback.setProgress(min(self.feedback.progress(), 10))  # An earlier attempt may have got far.
        step = TimedStep(self.feedback, f"Making an environment from {python}", 20, 3)
        environment.unstamp()
        if environment.folder.exists():
            shutil.rmtree(environment.folder)
        command: list[str | Path] = [python, "-m", "venv", environment.folder]
        result = run_child(command, self.folder, self.feedback, tick=step.tick)
        if result.status:
            raise Unusable(result.tail(1))
        # The Python of a QGIS installer may lose its libraries once it runs as an environment.
        if reason := interpreters.why_unusable(environment.python, self.folder, self.feedback):
            raise Unusable(reason)
        PackageInstaller(environment, self.folder, self.feedback).install()
        self.trial(environment.python)
        self.trial(environment.python, "robust")  # The default tries it on data with edges or outliers.
        environment.stamp()
