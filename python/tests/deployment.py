"""A real broker on loopback, with its authority, for tests and benchmarks."""

import contextlib
import json
import subprocess
import threading

import vennstream


def venn(*arguments, **keywords):
    command = [vennstream.binary(), *map(str, arguments), "--quiet"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **keywords).stdout


class Deployment(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.authority("init")
        key, data = folder / "ta" / "broker.key", folder / "data"
        ports = ["--listen", "127.0.0.1:0", "--listen-ws", "127.0.0.1:0"]
        self.broker = self.service("broker", "--key", key, "--data", data, *ports)
        log = map(json.loads, self.broker.stderr)
        self.websocket = next(entry["url"] for entry in log if entry["msg"] == "serving WebSocket")
        self.url = next(entry["url"] for entry in log if entry["msg"] == "broker ready")
        threading.Thread(target=self.broker.stderr.read, daemon=True).start()

    def authority(self, *arguments):
        venn("authority", *arguments, "--dir", self.folder / "ta")

    def service(self, *arguments, log=subprocess.PIPE):
        command = [vennstream.binary(), *arguments, "--log-format", "json"]
        process = self.enter_context(subprocess.Popen(command, stderr=log))
        self.callback(process.terminate)
        return process

    def key(self, name):
        return self.folder / f"{name}.key"

    def enroll(self, name):
        self.authority("enroll", name, "--out", self.key(name))
        return vennstream.Client(self.key(name), url=self.url)

    def grant(self, name, clients, *terms, policy="*"):
        self.authority("grant", name, "--clients", clients, "--policy", policy, *terms, "--out", self.key(name))
        self.authority("sync", "--url", self.url)
        return vennstream.Holder(self.key(name), url=self.url)

    def join(self, role, name):
        return role.join(self.folder / f"{name}.invite", self.key(name), url=self.url)

    def invite(self, name):
        self.authority("invite", name, "--out", self.folder / f"{name}.invite")
        return self.join(vennstream.Client, name)

    def agree(self, name, clients, *terms):
        """Propose a grant over invited clients, and have all approve it."""
        out = self.folder / f"{name}.invite"
        self.authority("propose", name, "--clients", ",".join(clients), "--policy", "*", *terms, "--out", out)
        holder = self.join(vennstream.Holder, name)
        fingerprint = holder.grants()[name].fingerprint
        for party in [holder, *(vennstream.Client(self.key(client), url=self.url) for client in clients)]:
            party.approve(name, fingerprint=fingerprint)
        return holder

    def work(self, grant, url=None):
        return self.service("aggregate", "--key", self.key(grant), "--url", url or self.url, log=subprocess.DEVNULL)
