"""`pilesearch mcp`, through the protocol's official client."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import anyio
import pilesearch
import pytest
from mcp import ClientSession, StdioServerParameters, stdio_client

COMMAND = [sys.executable, "-m", "pilesearch", "mcp"]
LONG = "".join(f'é "line" {i}\n' for i in range(3000)) + "an okapi at last"


class Agent:
    def __init__(self, portal, session, limit):
        self.portal, self.session, self.limit = portal, session, limit

    def __call__(self, tool, **arguments):
        result = self.portal.call(self.session.call_tool, tool, arguments)
        (text,) = [block.text for block in result.content]
        assert len(text.encode()) <= self.limit
        if result.is_error:
            raise ValueError(text)
        return json.loads(text)

    def ids(self, **arguments):
        return [hit["id"] for hit in self("search", **arguments)["hits"]]


@contextlib.contextmanager
def serving(pile, *flags, limit=20_000, env=None):
    arguments = [*COMMAND[1:], str(pile), f"--max-reply={limit}", *flags]
    server = StdioServerParameters(command=COMMAND[0], args=arguments, env=env)
    with (
        anyio.from_thread.start_blocking_portal() as portal,
        portal.wrap_async_context_manager(stdio_client(server, errlog=sys.__stderr__)) as streams,
        portal.wrap_async_context_manager(ClientSession(*streams)) as session,
    ):
        portal.call(session.initialize)
        yield Agent(portal, session, limit)


def test_four_tools_read_what_the_library_does_and_write_nothing(corpus, pile):
    collection = pilesearch.index(pile, *corpus)
    pilesearch.facts(pile, [{"id": "d3", "reader": "r1"}], "access")
    pilesearch.facts(pile, [{"id": "d3", "secret": "s"}], "private")
    before = pile.read_bytes()
    with serving(pile, "--facts=access") as agent:
        tools = agent.portal.call(agent.session.list_tools).tools
        assert [tool.name for tool in tools] == ["search", "get", "query", "describe"]
        assert all(tool.annotations.read_only_hint and tool.description for tool in tools)

        for options in [{"where": "year > 2000"}, {"sort": "year:desc"}, {"k": 3, "offset": 2}]:
            expected = collection.search("w1 w2", **options)
            assert agent.ids(query="w1 w2", **options) == [hit.id for hit in expected]
        assert agent.ids(like="d1") == [hit.id for hit in collection.search(like="d1")]
        assert agent("get", id="d3") == {"id": "d3", "fields": corpus[0][3]}

        text = "find ?id ?year where reader(?id, $who), year(?id, ?year)"
        assert agent("query", query=text, params={"who": "r1"})["rows"] == [["d3", 1993]]
        described = agent("describe")
        assert (described["documents"], described["hash"]) == (600, collection.hash)
        assert described["fields"]["kind"]["commonest"] == ["cat", "dog", "fish"]
        assert list(described["facts"]) == ["access"]

        for tool, arguments, message in [
            ("search", {}, "give `query`"),
            ("search", {"text": "w1"}, "unknown field `text`"),
            ("search", {"query": "w1", "where": "colour = red"}, "colour"),
            ("search", {"query": "w1", "k": -1}, "arguments are wrong"),
            ("get", {"id": "x" * 50_000}, "no document"),
            ("get", {"id": "d3", "field": "colour"}, "no field"),
            ("query", {"query": "find ?id where secret(?id, _)"}, "secret"),
        ]:
            with pytest.raises(ValueError, match=message):
                agent(tool, **arguments)
    assert pile.read_bytes() == before


def test_replies_are_bounded_and_paging_loses_nothing(pile):
    wide = {"id": "wide" * 50, "text": "zebra"} | {f"field {i}": "x" * 200 for i in range(200)}
    cats = [{"id": f"c{i}", "text": "cat " * 50} for i in range(300)]
    pilesearch.index(pile, [{"id": "long", "text": LONG, "n": 1}, wide, *cats], text="text")

    def pages(tool, key, **arguments):
        reply = {"next_offset": 0}
        while "next_offset" in reply:
            reply = agent(tool, offset=reply["next_offset"], **arguments)
            yield from reply[key]

    with serving(pile, limit=2_000) as agent:
        (hit,) = agent("search", query="okapi")["hits"]
        assert "okapi" in hit["fields"]["text"] and hit["partial"] == ["text"]
        whole = agent("get", id="long")
        assert (whole["partial"], whole["fields"]["n"]) == (["text"], 1)
        assert "".join(pages("get", "text", id="long", field="text")) == LONG
        (hit,) = agent("search", query="zebra", k=0)["hits"]
        assert hit["id"] == wide["id"] and hit["partial"] and agent("get", id=hit["id"])["partial"]

        ids = sorted(cat["id"] for cat in cats)
        assert [hit["id"] for hit in pages("search", "hits", query="cat", k=10**9)] == ids
        text = 'find ?id where matches(?id, "cat") order by ?id'
        assert [id for (id,) in pages("query", "rows", query=text)] == ids
        assert agent("search", query="zebar")["did_you_mean"] == "zebra"


def test_a_runaway_query_is_stopped_and_the_server_goes_on(corpus, pile):
    pilesearch.index(pile, corpus[0])
    with serving(pile, "--timeout=0.05") as agent:
        product = ", ".join(f"year(?{it}, _)" for it in "abcd")
        with pytest.raises(ValueError, match="limit"):
            agent("query", query=f"find ?a ?b ?c ?d where {product}")
        assert agent.ids(query="w1")


def test_it_follows_its_name_through_rebuilds_and_a_squash(pile):
    key = "a passphrase"
    pilesearch.index(pile, [{"id": "old", "text": "cat"}], key=key)
    with serving(pile, env={"PILESEARCH_PASSPHRASE": key}) as agent:
        pilesearch.index(pile, [{"id": "new", "text": "cat"}], name="staging", key=key)
        assert agent.ids(query="cat") == ["old"]
        pilesearch.set(pile, "main", "staging", key=key)
        assert agent.ids(query="cat") == ["new"]
        pilesearch.unset(pile, "main", key=key)
        with pytest.raises(ValueError, match='no longer has the name "main"$'):
            agent.ids(query="cat")
        pilesearch.squash(pile, key=key)
        pilesearch.index(pile, [{"id": "newer", "text": "cat"}], key=key)
        assert agent.ids(query="cat") == ["newer"]


def test_it_follows_a_pushed_pile(pile, store):
    url, storage = store
    env = {f"AWS_{name.upper()}": value for name, value in storage.items()}
    pilesearch.index(None, [{"id": "old", "text": "cat"}]).save(url, storage=storage)
    with serving(url, env=env | {"PILESEARCH_CACHE": str(pile.parent)}) as agent:
        assert agent.ids(query="cat") == ["old"]
        pilesearch.index(None, [{"id": "new", "text": "cat"}]).save(url, storage=storage)
        assert agent.ids(query="cat") == ["new"]


def test_a_wrong_path_fails_at_the_start_and_a_closed_input_ends_it(pile):
    def run():
        return subprocess.run([*COMMAND, pile], input="", capture_output=True, text=True)

    assert (run().returncode, run().stdout) == (1, "") and pile.name in run().stderr
    pilesearch.index(pile, ["cat"])
    assert (run().returncode, run().stdout) == (0, "")


@pytest.mark.models
def test_the_model_stays_loaded_when_the_name_moves(pile, tmp_path):
    pilesearch.index(pile, ["Linking takes most of the compile time.", "A recipe."], embed=True)
    home = Path(os.environ.get("HF_HOME", Path.home() / ".cache/huggingface"))
    model = "models--sentence-transformers--all-MiniLM-L6-v2"
    cache = Path(os.environ.get("HF_HUB_CACHE", home / "hub"))
    shutil.copytree(cache / model, tmp_path / "hub" / model, symlinks=True)
    with serving(pile, env={"HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"}) as agent:
        assert agent.ids(query="slow builds", mode="vector")[0] == "0"
        shutil.rmtree(tmp_path / "hub")
        pilesearch.index(pile, ["A recipe.", "Linking takes most of the compile time."], embed=True)
        assert agent.ids(query="slow builds", mode="vector")[0] == "1"
