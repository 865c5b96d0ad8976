"""Venn beside interactive PSI, on loopback, on Linux.

    pip install . spu openmined.psi
    python python/tests/bench_peers.py [SIZE ...]

Two parties each have a CSV file of SIZE email addresses, and share half. In the later
round each has added 1% and removed 1%. A round ends when both have written their shared
rows to a file, which is checked. Starting a process of Python, or a service, is not counted.
"""

import concurrent.futures
import functools
import importlib.util
import multiprocessing
import multiprocessing.connection
import os
import random
import socket
import sys
import tempfile
import time
from pathlib import Path

from deployment import Deployment, venn


def read_ids(path):
    return path.read_text().splitlines()[1:]


def write_ids(path, ids):
    path.write_text("\n".join(["email", *ids, ""]))


def make_round(folder, size, day):
    """Write both parties' files, and return them and the plain intersection."""
    rng, files, sets = random.Random(day), [folder / f"{party}-{day}.csv" for party in "ab"], []
    for k, file in enumerate(files):
        numbers = list(range(k * size // 2, k * size // 2 + size))
        rng.shuffle(numbers)
        numbers[: day * size // 100] = range(2 * size + k * size // 200, 2 * size + k * size // 200 + day * size // 100)
        sets.append([f"person{n}@example.org" for n in numbers])
        write_ids(file, sets[-1])
    return files, set(sets[0]) & set(sets[1])


def loopback_bytes():
    return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())


def spu_party(protocol, curve, rank, ports):
    from spu import libspu, psi

    description = libspu.link.Desc()
    description.recv_timeout_ms = 3_600_000
    for k, port in enumerate(ports):
        description.add_party(f"party{k}", f"127.0.0.1:{port}")
    link = libspu.link.create_brpc(description, rank)

    def run(source, out):
        settings = psi.PsiProtocolConfig(
            protocol=psi.parse_protocol(f"PROTOCOL_{protocol}"),
            broadcast_result=True,
            ecdh_params=psi.EcdhParams(curve=psi.parse_curve_type(f"CURVE_{curve}")),
        )
        csv = psi.SourceType.SOURCE_TYPE_FILE_CSV
        reading = psi.InputParams(type=csv, path=str(source), selected_keys=["email"], keys_unique=True)
        psi.psi_execute(psi.PsiExecuteConfig(settings, reading, psi.OutputParams(type=csv, path=str(out))), link)

    return run


def openmined_party(rank, ports):
    """Only its client learns the intersection, and then tells the server."""
    import private_set_intersection.python as psi

    address = ("127.0.0.1", ports[0])

    def serve(source, out):
        ids, server = read_ids(source), psi.server.CreateWithNewKey(True)
        link.send_bytes(server.CreateSetupMessage(1e-9, link.recv(), ids, psi.DataStructure.GCS).SerializeToString())
        link.send_bytes(server.ProcessRequest(psi.Request.FromString(link.recv_bytes())).SerializeToString())
        write_ids(out, link.recv())

    def ask(source, out):
        ids, client = read_ids(source), psi.client.CreateWithNewKey(True)
        link.send(len(ids))
        request = client.CreateRequest(ids).SerializeToString()
        setup = psi.ServerSetup.FromString(link.recv_bytes())
        link.send_bytes(request)
        shared = [ids[i] for i in client.GetIntersection(setup, psi.Response.FromString(link.recv_bytes()))]
        link.send(shared)
        write_ids(out, shared)

    if rank == 0:
        link = multiprocessing.connection.Listener(address).accept()
        return serve
    while True:
        try:
            link = multiprocessing.connection.Client(address)
            return ask
        except ConnectionRefusedError:
            time.sleep(0.05)


def play(party, rank, ports, source, out, together):
    os.chdir(out.parent)  # spu leaves files in the working folder
    for stream in (1, 2):  # and logs much
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    run = party(rank, ports)
    together.wait(timeout=60)
    start, before = time.perf_counter(), sum(os.times()[:4])  # spu sorts in child processes
    run(source, out)
    cost = time.perf_counter() - start, sum(os.times()[:4]) - before
    together.wait(timeout=600)  # the other may still need the link
    return cost


def peer_round(party, files, outs):
    """Return seconds and CPU seconds."""
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        ports = [listener.getsockname()[1] for listener in (one, other)]
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, concurrent.futures.ProcessPoolExecutor(2, context) as pool:
        together = manager.Barrier(2)
        runs = [pool.submit(play, party, k, ports, files[k], outs[k], together) for k in (0, 1)]
        seconds, cpu = zip(*(run.result() for run in runs), strict=True)
    return max(seconds), sum(cpu)


class Venn(Deployment):
    """A broker, a worker and two clients in a series, each a process."""

    def __init__(self, folder):
        super().__init__(folder)
        for name in "ab":
            self.enroll(name)
        self.grant("study", "a,b", "--reveal", "positions")
        self.worker = self.work("study")

    def cpu(self):
        stats = [Path(f"/proc/{p.pid}/stat").read_text().rpartition(")")[2].split() for p in (self.broker, self.worker)]
        return sum(os.times()[2:4]) + sum(int(s[11]) + int(s[12]) for s in stats) / os.sysconf("SC_CLK_TCK")

    def round(self, files, outs):
        def client(name, file, out):
            common = [file, "--key", self.key(name), "--url", self.url, "--round", files[0].stem, "--id", "email"]
            venn("publish", *common, "--series", "daily")
            venn("align", *common, "--grant", "study", "--wait", "1h", "--out", out)

        start, before = time.perf_counter(), self.cpu()
        with concurrent.futures.ThreadPoolExecutor() as pool:
            list(pool.map(client, "ab", files, outs))
        return time.perf_counter() - start, self.cpu() - before


PEERS = {
    "spu, ECDH on Curve25519": ("spu", functools.partial(spu_party, "ECDH", "25519")),
    "spu, ECDH on FourQ": ("spu", functools.partial(spu_party, "ECDH", "FOURQ")),
    "spu, KKRT": ("spu", functools.partial(spu_party, "KKRT", "25519")),
    "spu, RR22": ("spu", functools.partial(spu_party, "RR22", "25519")),
    "openmined.psi": ("private_set_intersection", openmined_party),
}


def report(name, play_round, rounds, folder):
    cells = []
    for files, want in rounds:
        outs, sent = [folder / f"shared-{party}.csv" for party in "ab"], loopback_bytes()
        seconds, cpu = play_round(files, outs)
        cells.append(f"{seconds:7.1f} s {cpu:7.1f} CPU-s {(loopback_bytes() - sent) / 1e6:7.0f} MB")
        a, b = ([line.strip('"') for line in read_ids(out)] for out in outs)
        assert a == b and sorted(a) == sorted(want), f"{name} is wrong"
        for out in outs:
            out.unlink()
    print(f"{name:26}", " | ".join(cells), flush=True)


def main(folder, size):
    print(f"{size:,} IDs a side: the first round | a later one", flush=True)
    rounds = [make_round(folder, size, day) for day in (0, 1)]
    with Venn(folder) as deployment:
        report("Venn, in a series", deployment.round, rounds, folder)
    for name, (package, party) in PEERS.items():
        if importlib.util.find_spec(package):
            report(name, functools.partial(peer_round, party), rounds, folder)
        else:
            print(f"{name:26} is not installed")


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or [100_000, 1_000_000]):
        with tempfile.TemporaryDirectory() as temp:
            main(Path(temp), size)
