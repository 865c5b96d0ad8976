"""Venn for bench_peers.py: a broker, a worker and two clients, each a process."""

import concurrent.futures
import contextlib
import itertools
import os
import socket
import threading
import time
import unittest.mock
from pathlib import Path

from deployment import Deployment, venn


class Relay:
    """Forwards connections to the broker, and counts the bytes in both directions."""

    def __init__(self, url):
        self.port, self.counts = int(url.rpartition(":")[2]), []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"nats://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            ends = self.listener.accept()[0], socket.create_connection(("127.0.0.1", self.port))
            for source, sink in itertools.permutations(ends):
                threading.Thread(target=self.forward, args=(source, sink), daemon=True).start()

    def forward(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 20):
                self.counts.append(len(data))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def moved(self):
        return sum(self.counts)


class Venn(Deployment):
    """Dedicated sets run on the portable kernel. Reusable ones run on the best that the processor has."""

    def __init__(self, folder, *, dedicated, recipe=("--id", "email"), relayed=False):
        kernel = unittest.mock.patch.dict(os.environ, {"VENN_KERNEL": "portable"} if dedicated else {})
        kernel.start()
        folder.mkdir()
        super().__init__(folder)
        self.callback(kernel.stop)
        for name in "ab":
            self.invite(name)
        self.holder = self.agree("study", "ab", "--reveal", "positions", *recipe, *["--dedicated"] * dedicated)
        self.relays = {name: Relay(self.url) for name in ("a", "b", "study") if relayed}
        self.worker, self.tags = self.work("study", self.url_for("study")), itertools.count(1)
        while not self.holder.status()["grants"][0]["workers"]:
            time.sleep(0.05)

    def url_for(self, name):
        return self.relays[name].url if self.relays else self.url

    def cpu(self):
        stats = [Path(f"/proc/{p.pid}/stat").read_text().rpartition(")")[2].split() for p in (self.broker, self.worker)]
        return sum(os.times()[2:4]) + sum(int(s[11]) + int(s[12]) for s in stats) / os.sysconf("SC_CLK_TCK")

    def round(self, files, outs, *publishing):
        """Return seconds and CPU seconds."""
        tag = next(self.tags)

        def client(name, file, out):
            common = [file, "--key", self.key(name), "--url", self.url_for(name), "--round", tag, "--grant", "study"]
            venn("publish", *common, *publishing)
            venn("align", *common, "--wait", "10h", "--out", out)

        start, before = time.perf_counter(), self.cpu()
        with concurrent.futures.ThreadPoolExecutor() as pool:
            list(pool.map(client, "ab", files, outs))
        return time.perf_counter() - start, self.cpu() - before
