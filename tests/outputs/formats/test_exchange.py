"""The moment at which a set of results replaces the earlier one, in real processes."""

import signal
import subprocess
import sys

import pytest

from geosmooth.outputs.atomic.destination import Destination
from tests.support import capped, folder_content

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

NAMES = ["a.tif", "b.tif", "c.tif", "summary.json"]
EARLIER = dict.fromkeys(["a.tif", "b.tif", "a.tif.aux.xml", "summary.json"], b"earlier")
# It writes a, c and the summary, and signals itself just before its n-th rename.
WRITER = f"""
import os, sys
from geosmooth.outputs.atomic.destination import Destination

folder, word, times, step, sent = sys.argv[1], sys.argv[2], *map(int, sys.argv[3:])

def watch(event, _):
    global step
    if event == "os.rename" and (step := step - 1) == 0:
        os.kill(os.getpid(), sent)

sys.addaudithook(watch)
for _ in range(times):
    with Destination.checked(folder, {NAMES}, True, []).staged() as stage:
        for name in ("a.tif", "c.tif", "summary.json"):
            (stage / name).write_text(word)
"""


def writer(folder, word="new", times=1, step=0, sent=0):
    words = [sys.executable, "-c", WRITER, *map(str, (folder, word, times, step, int(sent)))]
    return subprocess.Popen(words, stderr=subprocess.DEVNULL, **capped(300, 30))


def results(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_a_stop_at_any_step_leaves_one_set_and_the_next_run_makes_it_whole(tmp_path, sent):
    seen = set()
    for step in range(1, 100):
        (folder := tmp_path / str(step)).mkdir()
        for name, content in EARLIER.items():
            (folder / name).write_bytes(content)
        if writer(folder, step=step, sent=sent).wait() == 0:
            break
        left = results(folder)
        whole = left in (EARLIER, dict.fromkeys(["a.tif", "c.tif", "summary.json"], b"new"))
        assert len(set(left.values())) <= 1 and whole == ("summary.json" in left)
        assert whole or sent == signal.SIGKILL
        seen.add(whole)
        Destination.checked(folder, NAMES, True, [])
        assert folder_content(folder) == (left if whole else EARLIER)

    assert 5 < step < 99 and (False in seen) == (sent == signal.SIGKILL)


def test_runs_into_one_folder_take_turns(tmp_path):
    held = writer(tmp_path, "held", step=3, sent=signal.SIGSTOP)
    while not (tmp_path / "a.tif").exists():
        assert held.poll() is None
    other = writer(tmp_path, "other")
    with pytest.raises(subprocess.TimeoutExpired):
        other.wait(1.5)
    assert results(tmp_path) == {"a.tif": b"held"}
    held.send_signal(signal.SIGCONT)

    assert (held.wait(), other.wait()) == (0, 0)
    assert set(folder_content(tmp_path).values()) == {b"other"}


def test_many_runs_at_once_leave_the_set_of_one(tmp_path):
    assert [process.wait() for process in [writer(tmp_path, word, 25) for word in "pqr"]] == [0, 0, 0]
    assert len(folder_content(tmp_path)) == 3 and len(set(folder_content(tmp_path).values())) == 1
