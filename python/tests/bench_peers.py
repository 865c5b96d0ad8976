"""Venn beside interactive PSI, on loopback, on Linux.

    pip install . spu openmined.psi
    python python/tests/bench_peers.py 100000 1000000 --linking 100000 --json docs/peers.json

Two parties each have a CSV file of SIZE email addresses, and share half. A round ends when
both have written their shared rows to a file, which is checked. Starting a process of Python,
or a service, is not counted, and starting each of Venn's commands is.
"""

import argparse
import functools
import hashlib
import importlib.util
import json
import random
import re
import shutil
import statistics
import tempfile
from pathlib import Path

from bench_interactive import PEERS, peer_round, read_ids, write_ids
from bench_venn import Venn
from deployment import venn

DEDICATED, REUSABLE, LATER = "Venn, dedicated sets", "Venn, reusable sets", "Venn, a later round of a series"


def make_round(folder, size, day):
    """Write both parties' files, and return them and the plain intersection. A day changes 1% of each."""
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


def measure(play_round, files, want):
    """Return the seconds, CPU seconds and megabytes of one round, once it is checked."""
    outs, sent = [file.with_name(f"shared-{file.name}") for file in files], loopback_bytes()
    seconds, cpu = play_round(files, outs)
    megabytes = (loopback_bytes() - sent) / 1e6
    a, b = ([line.strip('"') for line in read_ids(out)] for out in outs)
    assert a == b and len(a) == len(want) and set(a) == want, "the result is wrong"
    for out in outs:
        out.unlink()
    return seconds, cpu, megabytes


def first_venn_round(folder, files, outs):
    with Venn(folder, dedicated=True) as deployment:
        cost = deployment.round(files, outs)
    shutil.rmtree(folder)
    return cost


def count_bytes(folder, size, files, want):
    """An untimed round, through relays that count what each party sends and receives."""
    with Venn(folder, dedicated=True, relayed=True) as deployment:
        measure(deployment.round, files, want)
        report = venn("status", "--key", folder / "ta" / "broker.key", "--url", deployment.url, "--json")
        moved = {name: relay.moved() for name, relay in deployment.relays.items()}
    batches = json.loads(report)["archive"]["bytes"]
    print(f"  a client moves {max(moved['a'], moved['b']) / size:.1f} bytes an ID,", end=" ")
    print(f"and the worker {moved['study'] / batches:.2f} times the batches", flush=True)


def compare(folder, size, wanted, repeats):
    """Yield a row for each tool. The quick ones take turns, and give their medians."""

    def row(tool, runs):
        seconds, cpu, megabytes = (round(statistics.median(column), 2) for column in zip(*runs, strict=True))
        print(f"  {tool:32} {seconds:8.2f} s {cpu:8.2f} CPU-s {megabytes:7.0f} MB, of {len(runs)} run(s)", flush=True)
        return {"tool": tool, "ids": size, "seconds": seconds, "cpu": cpu, "megabytes": megabytes, "runs": len(runs)}

    print(f"{size:,} IDs a side", flush=True)
    first = make_round(folder, size, 0)
    tools = {DEDICATED: functools.partial(first_venn_round, folder / "dedicated")}
    for name, (package, party) in PEERS.items():
        if importlib.util.find_spec(package):
            tools[name] = functools.partial(peer_round, party)
        else:
            print(f"  {name} is not installed")
    runs = {name: [] for name in tools if wanted(name)}
    for turn in range(repeats):
        for name, done in runs.items():
            if turn == 0 or name in (DEDICATED, "spu, RR22"):
                done.append(measure(tools[name], *first))
    yield from (row(name, done) for name, done in runs.items())
    if wanted(DEDICATED):
        count_bytes(folder / "counted", size, *first)
    if wanted(REUSABLE):  # the first round of a series costs what any other reusable one does
        with Venn(folder / "reusable", dedicated=False) as deployment:
            for tool, day in ((REUSABLE, first), (LATER, make_round(folder, size, 1))):
                yield row(tool, [measure(lambda *files: deployment.round(*files, "--series", "daily"), *day)])


def person(number, party):
    """The second party has a third of its people with one field mistyped."""
    letters = hashlib.sha256(str(number).encode()).hexdigest().translate(str.maketrans("0123456789", "ghijklmnop"))
    born = f"{1930 + number % 83}-{1 + number % 12:02}-{1 + number // 12 % 28:02}"
    cells = [letters[:7], letters[7:15], born, letters[15:20], letters[20:36]]
    if party == 1 and number % 3 == 0:
        cells[(0, 1, 3, 4)[number // 3 % 4]] += "x"
    return ",".join([str(number), *cells])


def compare_linking(folder, size):
    print(f"{size:,} records a side, linked by the rules person", flush=True)
    files, outs = ([folder / f"{name}-{party}.csv" for party in "ab"] for name in ("people", "linked"))
    for k, file in enumerate(files):
        people = (person(n, k) for n in range(k * size // 2, k * size // 2 + size))
        file.write_text("\n".join(["n,given,family,born,postcode,address", *people, ""]))
    links, costs = [], []
    for tool in (DEDICATED, REUSABLE):
        with Venn(folder / f"linking-{len(costs)}", dedicated=tool == DEDICATED, recipe=("--rules", "person")) as v:
            seconds, cpu = v.round(files, outs)
        links.append(set(zip(*([line.partition(",")[0] for line in read_ids(out)] for out in outs), strict=True)))
        costs.append(cpu)
        print(f"  {tool:32} {seconds:8.2f} s {cpu:8.2f} CPU-s, {len(links[-1]):,} links", flush=True)
    assert links[0] == links[1] and links[0], "the links differ"
    print(f"  the same links, {costs[1] / costs[0]:.1f} times cheaper")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sizes", nargs="*", type=int, help="IDs a side")
    parser.add_argument("--only", default="", help="a pattern for the tools to run, such as dedicated|RR22")
    parser.add_argument("--repeats", type=int, default=3, help="runs of dedicated sets and of RR22")
    parser.add_argument("--linking", type=int, metavar="SIZE", help="also link so many records a side")
    parser.add_argument("--json", type=Path, help="write the figures here, for bench_chart.py")
    asked, rows = parser.parse_args(), []
    for size in asked.sizes or ([] if asked.linking else [100_000, 1_000_000]):
        with tempfile.TemporaryDirectory() as temp:
            rows += compare(Path(temp), size, re.compile(asked.only).search, asked.repeats)
        if asked.json:
            asked.json.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
    if asked.linking:
        with tempfile.TemporaryDirectory() as temp:
            compare_linking(Path(temp), asked.linking)


if __name__ == "__main__":
    main()
