"""A real Dask scheduler and workers on loopback, each in a process of its own."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import checkout


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def cluster(folder, workers):
    """Yields the scheduler's address and the workers' processes, once all have joined."""
    from distributed import Client

    (folder / "spectralspatial").symlink_to(checkout.ROOT)
    contact = folder / "scheduler.json"
    processes = []

    def start(*arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *common, "--scheduler-file", contact],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(folder)},
                stderr=subprocess.DEVNULL,
            )
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(workers):
            start("worker", "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            while len(client.nthreads()) < workers:
                assert time.monotonic() < deadline, "the workers did not join"
                time.sleep(0.1)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
