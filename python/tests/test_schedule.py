"""`schedule` against the command."""

import json
import subprocess
import sys
from html.parser import HTMLParser

import pytest
from scipy import io
from support import PROJECT, poisson

import pebblec
from pebblec import _schedule

SPMV = "const A: sparse[m, n]; in x: dense[n]; inout y: dense[m]; y += A * x;"


def command(*arguments):
    return subprocess.check_output([sys.executable, "-m", "pebblec", "compile", "-q", *arguments], text=True)


def test_it_gives_what_the_command_gives(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    file = PROJECT / "examples/mesh.mtx"
    found = pebblec.schedule(SPMV, {"A": io.mmread(file, spmatrix=False)}, M=64, B=2, fused=True, effort="fast")
    flags = [file, "-M", "64", "-B", "2", "--fused", "--effort", "fast"]
    assert found.trace() == command(*flags)
    assert found.stats == json.loads(command(*flags, "--emit", "stats"))
    assert (found.cost, found.lower_bound) == (found.stats["cost"], found.stats["lower_bound"])
    assert f"cost {found.cost}" in repr(found)


def test_a_graph_as_text_or_as_a_file():
    file = PROJECT / "examples/fft.dot"
    for source in (file, str(file), file.read_text()):
        assert pebblec.schedule(source, M=10, game="classic").trace() == command(file, "-M", "10", "--game", "classic")


def test_a_long_trace_is_made_when_it_is_asked_for(monkeypatch):
    kept = pebblec.schedule(SPMV, {"A": poisson(5)}, M=4).trace()
    monkeypatch.setattr(_schedule, "MOST_KEPT_BYTES", len(kept) - 1)
    found = pebblec.schedule(SPMV, {"A": poisson(5)}, M=4)
    assert found._found["trace"] is None and found.trace() == kept


def test_a_notebook_gets_the_page_in_one_frame():
    found, tags = pebblec.schedule('digraph { "\\"><script>" -> b }'), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(found._repr_html_())
    [(tag, attributes)] = tags
    assert tag == "iframe" and attributes["srcdoc"] == found.html() and "Cost over time" in found.html()


def test_sizes_come_from_either_format_of_graph():
    for text in "digraph { a [words=4]; a -> b }", "% one value\n1 2 2\n0 4\n0\n1\n0 0\n0 1\n":
        assert pebblec.schedule(text).cost == 5


def test_too_little_memory():
    with pytest.raises(pebblec.Error, match="the least that works is M=2"):
        pebblec.schedule(SPMV, {"A": poisson(2)}, M=1)


def test_a_game_on_tiles_has_figures_at_any_size_and_a_trace_if_that_is_short():
    product = "size n = 4; in A: dense[n, n]; in B: dense[n, n]; out C: dense[n, n]; C = A * B;"
    small = pebblec.schedule(product, M=48, tiles=True)
    assert small.cost == 48
    assert small.trace().startswith("pebble-trace 2")
    huge = pebblec.schedule(product, {"n": 100_000}, M=10_200, tiles=True)
    assert huge.lower_bound <= huge.cost < 1.05 * huge.lower_bound
    with pytest.raises(pebblec.Error, match="move limit"):
        huge.trace()
