"""The command that pip installs, and the package beside each of its verbs."""

import json
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pilesearch
import pytest

SCRIPT = Path(sysconfig.get_path("scripts")) / "pilesearch"


@pytest.mark.parametrize("start", [[SCRIPT], [sys.executable, "-m", "pilesearch"]])
def test_the_installed_command_is_the_same_command(start, command, files, pile):
    def run(*arguments):
        return subprocess.run([*start, *arguments], capture_output=True, text=True)

    assert run("--version").stdout == f"pilesearch {pilesearch.__version__}\n"
    assert run("index", pile, *files).stdout.strip() == command("index", pile, *files)
    assert run("search", pile, "w1", "--threads=1").stdout.strip() == command("search", pile, "w1")
    assert run("get", pile, "missing").returncode == 1
    wrong = run("search", "--wrong")
    assert wrong.returncode == 2 and "Traceback" not in wrong.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_ends_the_installed_command(pile):
    def hear():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [SCRIPT, "index", pile, "-"], stdin=subprocess.PIPE, preexec_fn=hear
    ) as it:
        # A pipe holds less, so the command has begun to read.
        it.stdin.write(b'{"text": "cat"}\n' * 100_000)
        it.send_signal(signal.SIGINT)
        assert it.wait(60) == -signal.SIGINT


def test_every_verb_has_a_function_or_a_method(command):
    listed = command("--help").split("Commands:")[1].split("Options:")[0]
    verbs = set(re.findall(r"^  (\w+)", listed, re.MULTILINE))
    missing = verbs - {*dir(pilesearch), *dir(pilesearch.Collection)}
    assert len(verbs) > 20 and missing == {"completions", "help", "man", "mcp"}


def test_info_and_dump_give_what_the_command_prints(command, corpus, pile):
    pilesearch.index(pile, *corpus)
    assert pilesearch.info(pile) == json.loads(command("info", pile, "--format=json"))
    assert pilesearch.dump(pile) == json.loads(command("dump", pile, "--json"))
    printed = command("dump", pile, "main", "--terms", "--prefix=w1", "--limit=3", "--json")
    assert pilesearch.dump(pile, "main", terms=True, prefix="w1", limit=3) == json.loads(printed)
    with pytest.raises(ValueError, match="cannot be used with"):
        pilesearch.dump(pile, terms=True, tree=True)
    with pytest.raises(FileNotFoundError):
        pilesearch.dump(pile.with_name("missing"))
    pilesearch.index(secret := pile.with_name("secret"), ["cat"], key="ab" * 32)
    assert "cat" in str(pilesearch.dump(secret, terms=True, key="ab" * 32))


def test_iteration_gives_each_live_document_once_as_it_was_at_the_start(corpus, pile):
    collection = pilesearch.index(pile, corpus[0])
    collection.delete("d0")
    documents = iter(collection)
    collection.delete("d1")
    assert sorted(documents, key=lambda it: int(it["id"][1:])) == corpus[0][1:]
    assert list(collection.ids()) == [it["id"] for it in collection]
    assert pilesearch.index(None, collection).hash == collection.compact()
    assert list(pilesearch.index(None, ["a cat"])) == [{"_id": "0", "text": "a cat"}]
