"""The interactive PSI tools of bench_peers.py, each party a process."""

import concurrent.futures
import functools
import multiprocessing
import multiprocessing.connection
import os
import socket
import time


def read_ids(path):
    return path.read_text().splitlines()[1:]


def write_ids(path, ids):
    path.write_text("\n".join(["email", *ids, ""]))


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


PEERS = {
    "spu, ECDH on Curve25519": ("spu", functools.partial(spu_party, "ECDH", "25519")),
    "spu, ECDH on FourQ": ("spu", functools.partial(spu_party, "ECDH", "FOURQ")),
    "spu, KKRT": ("spu", functools.partial(spu_party, "KKRT", "25519")),
    "spu, RR22": ("spu", functools.partial(spu_party, "RR22", "25519")),
    "openmined.psi": ("private_set_intersection", openmined_party),
}
