"""`schedule` against the command."""

import json
import subprocess
import sys
from html.parser import HTMLParser

import networkx as nx
import numpy as np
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
    assert found._found["trace"]["text"] is None and found.trace() == kept
    assert found._found["json"]["text"] is None and found.moves()[0]["move"] == "LOAD"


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
    huge = pebblec.schedule(product, {"n": 100_000}, M=10_200, tiles=True, least_traffic=True)
    assert huge.lower_bound <= huge.cost < 1.05 * huge.lower_bound
    with pytest.raises(pebblec.Error, match="move limit"):
        huge.trace()


def test_an_order_of_ones_own():
    data = {"A": poisson(4)}
    terms = pebblec.terms(SPMV, data)
    assert terms[1] == pebblec.Term(1, "y[0]", "+=", ("A[0,1]", "x[1]"))
    by_column = sorted(terms, key=lambda term: term.operands[1])
    found = pebblec.schedule(SPMV, data, M=4, order=by_column)
    ran = [(move["target"], *move["operands"]) for move in found.moves() if move["move"] == "COMPUTE"]
    assert ran == [(term.target, *term.operands) for term in by_column]
    assert pebblec.schedule(SPMV, data, M=4, order=np.array([term.number for term in by_column])).cost == found.cost
    for order, fault, text in [
        (terms[1:], pebblec.Error, "leaves out term 0"),
        ([-1], ValueError, "entry 1 of the order"),
        (["y[0]"], TypeError, "entry 1 of the order"),
    ]:
        with pytest.raises(fault, match=text):
            pebblec.schedule(SPMV, data, order=order)
    with pytest.raises(ValueError, match="`tiles`"):
        pebblec.schedule(SPMV, data, order=terms, tiles=True)


def test_verify_takes_text_files_and_parsed_json(tmp_path):
    data = {"A": poisson(4)}
    found = pebblec.schedule(SPMV, data, M=4)
    (tmp_path / "found.trace").write_text(found.trace())
    for trace in found.trace(), found.json(), json.loads(found.json()), tmp_path / "found.trace":
        assert pebblec.verify(SPMV, data, trace=trace).moves() == found.moves()
    with pytest.raises(pebblec.Error, match="fast memory is full"):
        pebblec.verify(SPMV, data, trace=found.trace().replace("memory 4", "memory 3"))
    moved = json.loads(found.json())
    moved["moves"][1]["address"] = moved["moves"][0]["address"]
    with pytest.raises(pebblec.Error, match=r"(?s)overwrites.*LOAD"):
        pebblec.verify(SPMV, data, trace=moved)


def test_compare_gives_what_the_command_gives():
    file = PROJECT / "examples/fft.dot"
    printed = subprocess.check_output(
        [sys.executable, "-m", "pebblec", "compare", file, "-M", "4,16", "--emit", "json"]
    )
    found = pebblec.compare(file, M=np.array([16, 4]))
    assert found.rows == json.loads(printed)["rows"] and found.compulsory == 64
    assert "lower bound" in repr(found) and found.svg().startswith("<svg")
    with pytest.raises(TypeError, match="list of whole numbers"):
        pebblec.compare(file, M=1.5)


def test_a_networkx_graph_keeps_its_nodes_and_operations():
    graph = nx.MultiDiGraph([(("x", 0), "square"), (("x", 0), "square"), (7, "out"), ("square", "out")])
    nx.set_node_attributes(graph, {"square": {"op": "mul", "words": 2}, "out": {"op": "sub"}})
    found = pebblec.schedule(graph, M=8, game="classic", overlap=True)
    computes = [move for move in found.moves() if move["move"] == "COMPUTE"]
    assert [(move["op"], [place["tensor"] for place in move["places"]]) for move in computes] == [
        ("mul", ["square", ("x", 0), ("x", 0)]),
        ("sub", ["out", 7, "square"]),
    ]
    assert [term.operands for term in pebblec.terms(graph, game="classic")] == [(("x", 0), ("x", 0)), (7, "square")]
    graph.edges[7, "out", 0]["argument"] = 1
    assert pebblec.terms(graph.copy(), game="classic")[1].operands == ("square", 7)
    assert pebblec.verify(graph, trace=found.json()).cost == found.cost == 3
    with pytest.raises(pebblec.Error, match="does not know"):
        pebblec.compile(graph)


@pytest.mark.parametrize(
    ("graph", "attributes", "fault", "text"),
    [
        (nx.Graph([(1, 2)]), {}, TypeError, "directed"),
        (nx.DiGraph([(1, 2), (2, 1)]), {}, pebblec.Error, "cycle"),
        (nx.DiGraph([(1, "1")]), {}, ValueError, "the same name"),
        (nx.DiGraph([(1, 2)]), {"words": 2.5}, ValueError, "`words` of the node `1`"),
        (nx.DiGraph([(1, 2)]), {"role": "input"}, ValueError, "`role` of the node `1`"),
        (nx.DiGraph([(1, 2)]), {"op": max}, TypeError, "`op` of the node `1`"),
    ],
)
def test_a_bad_graph(graph, attributes, fault, text):
    graph.nodes[1].update(attributes)
    with pytest.raises(fault, match=text):
        pebblec.schedule(graph)
