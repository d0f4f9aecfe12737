"""Cancel ends the child and leaves nothing. The benchmark measures how soon."""

import threading
from pathlib import Path

import pytest
from qgis.core import QgsProcessingUtils

from tests.qgis_plugin.support import Log, children, memory, on_plane, run


class CancelAt(Log):
    def __init__(self, stage):
        super().__init__()
        self.stage, self.running = stage, None

    def setProgressText(self, text):
        super().setProgressText(text)
        if text == self.stage:
            self.running = children()
            self.cancel()


def scratch():
    return list(Path(QgsProcessingUtils.tempFolder()).glob("geosmooth-*"))


@pytest.mark.parametrize("stage", ["Reading the layers", "Choosing the bandwidth", "Mapping"])
def test_a_cancelled_map_leaves_no_process_and_no_file(tmp_path, stage):
    (tmp_path / "map.tif").write_text("earlier")
    outputs = {"PREDICTION": "map.tif", "LOWER": "new/lower.tif", "RESIDUALS": "r.gpkg"}
    outputs = {key: str(tmp_path / name) for key, name in outputs.items()}
    log = CancelAt(stage)
    results = run("kernelsmoothing", log, INPUT=memory(on_plane()), FIELD="v", CELL_SIZE=0.1, **outputs)

    assert len(log.running) == (stage != "Reading the layers")
    assert log.lines[-3:-1] == [stage, "Cancelled."] and results == {}
    assert children() == scratch() == []
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"map.tif": "earlier"}


def test_a_silent_child_is_ended_with_its_own_children(tmp_path):
    """This one would hold its pipe open, and finish its work, if either process were left alive."""
    program = tmp_path / "python"
    program.write_text(
        f"#!/bin/sh\nsleep 60 &\necho $! > '{tmp_path}/pid'\nwait\ntouch '{tmp_path}/finished'\n"
    )
    program.chmod(0o755)
    log = Log()

    def cancel_once_started():
        while not (tmp_path / "pid").exists() or not (tmp_path / "pid").read_text():
            threading.Event().wait(0.05)
        log.cancel()

    threading.Thread(target=cancel_once_started, daemon=True).start()

    assert run("setup", log, PYTHON=str(program)) == {}
    threading.Event().wait(0.5)
    grandchild = Path(f"/proc/{(tmp_path / 'pid').read_text().strip()}/cmdline")
    assert not (grandchild.exists() and grandchild.read_text())
    assert not (tmp_path / "finished").exists()
