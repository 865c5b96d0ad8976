"""Sets up a consortium on loopback, trains one model over three parties' columns, and reports its accuracy.

python examples/flower/run.py [ROUNDS]
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer

import vennstream

COLUMNS = {"clinic": "error", "lab": "mean", "imaging": "worst"}  # a word in the names of each party's ten
TOOLS = Path(sys.executable).parent


def split_data(root: Path) -> int:
    """Give each party its columns, without a tenth of the rows and shuffled. Return how many all have."""
    data, rng = load_breast_cancer(as_frame=True), np.random.default_rng(0)
    emails = np.array([f"patient{n}@example.org" for n in data.data.index])
    kept = []
    for party, word in COLUMNS.items():
        table = data.data.filter(like=word).assign(email=np.char.upper(emails) if party == "lab" else emails)
        if party == "clinic":
            table = table.assign(malignant=1 - data.target, held_out=rng.random(len(table)) < 0.3)
        table = table.sample(frac=0.9, random_state=rng)
        (root / party).mkdir()
        table.to_csv(root / party / "patients.csv", index=False)
        kept.append(set(table.index))
    return len(set.intersection(*kept))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def start(stack: contextlib.ExitStack, log: Path, port: int, *command: object) -> None:
    """Start a service, and wait until it listens."""
    with log.open("w") as out:
        process = stack.enter_context(subprocess.Popen(list(map(str, command)), stdout=out, stderr=out))
    stack.callback(process.terminate)
    while process.poll() is None:
        with contextlib.suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.1)
    sys.exit(log.read_text())


def start_venn(stack: contextlib.ExitStack, root: Path) -> None:
    """The host runs the broker and holds the grant. Each party draws its own key and approves, as does the holder."""

    def authority(*arguments: str) -> None:
        subprocess.run([vennstream.binary(), "authority", *arguments, "--dir", "ta", "--quiet"], cwd=root, check=True)

    port = free_port()
    authority("init", "--url", f"nats://127.0.0.1:{port}")
    for party in COLUMNS:
        authority("invite", party)
    terms = ["--policy", "purpose:training", "--reveal", "positions", "--id", "email", "--normalize", "email"]
    authority("propose", "study", "--clients", ",".join(COLUMNS), *terms)
    broker = ["broker", "--key", root / "ta/broker.key", "--data", root / "data", "--listen", f"127.0.0.1:{port}"]
    start(stack, root / "broker.log", port, vennstream.binary(), *broker)

    holder = vennstream.Holder.join(root / "study.invite", root / "study.key")
    clients = [vennstream.Client.join(root / f"{party}.invite", root / party / "party.key") for party in COLUMNS]
    fingerprint = holder.grants()["study"].fingerprint  # real parties compare theirs by phone
    for member in [holder, *clients]:
        member.approve("study", fingerprint=fingerprint)
    stack.enter_context(holder.worker())


def start_flower(stack: contextlib.ExitStack, root: Path) -> None:
    """The clinic runs the SuperLink, and each other party a SuperNode."""
    os.environ.update(FLWR_TELEMETRY_ENABLED="0", FLWR_DISABLE_UPDATE_CHECK="1", FLWR_HOME=str(root / "flower"))
    os.environ["PATH"] = f"{TOOLS}{os.pathsep}{os.environ['PATH']}"
    link, local = free_port(), ["--insecure", "--host", "127.0.0.1", "--port"]
    command = [TOOLS / "flower-superlink", "--disable-runtime-dependency-installation", *local, link]
    start(stack, root / "clinic.log", link, *command)
    for party in list(COLUMNS)[1:]:
        port, folder = free_port(), f"folder='{root / party}'"
        command = [
            TOOLS / "flower-supernode",
            "--superlink",
            f"127.0.0.1:{link}",
            "--node-config",
            folder,
            *local,
            port,
        ]
        start(stack, root / f"{party}.log", port, *command)
    (root / "flower").mkdir(exist_ok=True)
    connection = f'[superlink]\ndefault = "clinic"\n[superlink.clinic]\naddress = "127.0.0.1:{link}"\ninsecure = true\n'
    (root / "flower/config.toml").write_text(connection)


def main(rounds: int = 5) -> None:
    with contextlib.ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shared = split_data(root)
        start_venn(stack, root)
        start_flower(stack, root)
        settings = f"folder='{root / 'clinic'}' rounds={rounds}"
        run = ["run", Path(__file__).parent, "clinic", "--stream", "--run-config", settings]
        subprocess.run([TOOLS / "flwr", *run], check=True)
        if not (root / "clinic/report.json").exists():  # flwr exits 0 all the same
            sys.exit("the training failed; its log is above")
        report = json.loads((root / "clinic/report.json").read_text())
    print(f"\nVenn aligned {report['shared']} patients; a plain join finds {shared}.")
    print(f"Accuracy on the {report['held_out']} that were held out:")
    for name, label in {
        "aligned": "all parties, aligned",
        "alone": "the clinic alone",
        "unaligned": "all, unaligned",
    }.items():
        print(f"  {label:22}{report[name]:.3f}")
    if report["shared"] != shared or report["aligned"] <= max(report["alone"], report["unaligned"]):
        sys.exit("that is not as it should be")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
