"""A real Dask cluster on loopback, started as the manual says."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DASK = [sys.executable, "-m", "dask"]


class Cluster:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self.processes = folder, list[subprocess.Popen[bytes]]()
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file
        )
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            if self.scheduler.poll() is not None:
                raise RuntimeError(f"The scheduler did not start. See the log in {folder}.")
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]

    def _start(self, *words: object, **variables: str) -> subprocess.Popen[bytes]:
        command = [*DASK, *map(str, words), "--host", "127.0.0.1", "--no-dashboard"]
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            self.processes.append(
                subprocess.Popen(
                    command,
                    cwd=self.folder,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | variables,
                    stdout=log,
                    stderr=log,
                )
            )
        return self.processes[-1]

    def add_workers(self, count: int, **variables: str) -> list[subprocess.Popen[bytes]]:
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            wanted = len(client.nthreads()) + count
            words = "worker", self.address, "--nthreads", 1, "--no-nanny", "--local-directory", self.folder
            workers = [self._start(*words, **variables) for _ in range(count)]
            client.wait_for_workers(wanted, timeout=90)
        return workers


@contextmanager
def cluster_in(folder: Path) -> Iterator[Cluster]:
    cluster = Cluster(folder)
    try:
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
