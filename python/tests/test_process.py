"""What reaches the binary, and how it ends."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import vennstream
from vennstream import _dialogue

posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals or a shell")


@posix
def test_only_ids_and_payloads_reach_the_binary_and_only_through_the_pipe(study, frame, tmp_path, monkeypatch):
    s, spy, temp = study("--reveal", "items", "--share"), tmp_path / "spy", tmp_path / "temp"
    temp.mkdir()
    spy.write_text(
        f'#!/bin/bash\n(echo "$@"; env) >> {tmp_path}/arguments\n'
        f'exec "{vennstream.binary()}" "$@" < <(tee -a {tmp_path}/pipe)\n'
    )
    spy.chmod(0o700)
    monkeypatch.setattr(_dialogue, "binary", lambda: spy)
    monkeypatch.setenv("TMPDIR", str(temp))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))  # so that Python can make no temporary file
    table = frame({"id": ["the-id"], "paid": ["the-payload"], "diagnosis": ["the-secret"]})
    for client in (s.clinic, s.lab):
        client.publish(table, round=1, id="id", payload="paid")
    assert len(s.clinic.align(table, round=1, grant=s.grant)) == 1
    assert len(vennstream.intersect(table, table, id="id")[0]) == 1
    arguments, pipe = (tmp_path / "arguments").read_text(), (tmp_path / "pipe").read_text()
    assert "intersect" in arguments and "the-id" not in arguments and "the-payload" not in arguments
    assert "the-id" in pipe and "the-payload" in pipe
    assert not any(text in arguments + pipe for text in ("the-secret", "diagnosis"))
    assert list(temp.iterdir()) == []


def test_a_late_bad_value_publishes_nothing(study):
    s = study(work=False)
    with pytest.raises(vennstream.InputError, match="line 40001"):
        s.clinic.publish([*range(40_000), 1e300], round=1)
    assert s.clinic.status()["rounds"] == []


# It says which process it started, once that has taken some of its IDs, and then waits.
STALLED = """
import signal, subprocess, sys, vennstream

signal.signal(signal.SIGINT, signal.default_int_handler)
children, Popen = [], subprocess.Popen
subprocess.Popen = lambda *a, **k: children.append(Popen(*a, **k)) or children[-1]

class Stall:
    def as_py(self):
        print(children[0].pid, flush=True)
        sys.stdin.read()

ids = [*range(40_000), Stall()]
"""


def stalled(call, temp):
    command, env = [sys.executable, "-c", STALLED + call], os.environ | {"TMPDIR": str(temp)}
    return subprocess.Popen(
        command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


@posix
def test_ctrl_c_ends_the_child_which_cleans_up(tmp_path):
    with stalled("vennstream.intersect(ids, [1])", tmp_path) as python:
        child = int(python.stdout.readline())
        assert list(tmp_path.iterdir()) != []
        python.send_signal(signal.SIGINT)
        python.wait()
        with pytest.raises(ProcessLookupError):
            os.kill(child, 0)
        assert python.stderr.read().endswith("KeyboardInterrupt\n")
    assert list(tmp_path.iterdir()) == []


@posix
def test_a_killed_python_publishes_no_part_of_its_set(study, deployment, tmp_path):
    s = study(work=False)
    with stalled(
        f"vennstream.Client({str(s.clinic.key)!r}, url={deployment.url!r}).publish(ids, round=1)", tmp_path
    ) as python:
        assert int(python.stdout.readline()) > 0
        python.kill()
        assert python.stderr.read() == ""  # it ends when the child, which shares it, has ended too
    assert s.clinic.status()["rounds"] == []


def test_a_killed_binary_is_an_error():
    dialogue = _dialogue.Dialogue("publish", ["--dry-run"], ["pipe:data"])
    assert b"read" in dialogue.lines.readline()
    dialogue.child.kill()
    with pytest.raises(vennstream.VennError, match="venn ended with status"):
        list(dialogue.events())
    dialogue.close()


def test_the_binary_is_beside_python_and_is_found_without_the_path(tmp_path):
    assert vennstream.binary().parent == Path(sys.executable).parent.resolve()
    code = "import vennstream; print(vennstream.intersect([1, 2], [2, 3]))"
    out = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PATH": ""}, cwd=tmp_path, text=True)
    assert out == "([2], [2])\n"
