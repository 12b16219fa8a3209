"""The shapes under Hamilton, with its cache. Its graph is fixed before it runs, so it has no recursion.

`parameterize` makes a node of each instance, which is faster than `Parallelizable`. The cache knows a node by its name,
its code and its inputs, so each name holds the node's fixed values, and the one that can be bumped takes an input.
"""

import os
import sys
from typing import Any

import work

# Hamilton's documented way to start sooner. It is read on import.
os.environ["HAMILTON_AUTOLOAD_EXTENSIONS"] = "0"

from hamilton import ad_hoc_utils, driver
from hamilton.function_modifiers import group, inject, parameterize, source, value


def execute(output: str, functions: list[work.Step], **inputs: Any) -> Any:
    module = ad_hoc_utils.create_temporary_module(*functions, module_name="shape")
    flow = driver.Builder().with_modules(module).with_cache(path=work.STORE).build()
    return flow.execute([output], inputs=inputs)[output]


def total_of(names: list[str]) -> Any:
    def total(values: list[int], offset: int = 0) -> int:
        return int(work.total(values, offset))

    return inject(values=group(*map(source, names)))(total)


def sweep(count: int, offset: int) -> Any:
    def square(n: int) -> int:
        return int(work.square(n))

    squares = {f"square_{n}": {"n": value(n)} for n in range(1, count + 1)}
    return execute("total", [parameterize(**squares)(square), total_of(list(squares))], offset=offset)


def chain(depth: int, bumpAt: int) -> Any:
    def link(before: int, depth: int, bump: bool) -> int:
        return int(work.link(before, depth, bump))

    links = {
        f"link_{at}": {
            "before": source(f"link_{at - 1}"),
            "depth": value(at),
            "bump": source("bumped") if at == depth // 2 + 1 else value(False),
        }
        for at in range(1, depth + 1)
    }
    return execute(f"link_{depth}", [parameterize(**links)(link)], link_0=1, bumped=bumpAt > 0)


def diamonds(layers: int, bumpAt: int) -> Any:
    def node(left: int, right: int, layer: int, place: int, bump: bool) -> int:
        return int(work.node(left, right, layer, place, bump))

    def beneath(layer: int, place: int) -> Any:
        return source(f"node_{layer - 1}_{place % work.WIDTH}") if layer > 1 else value(1)

    nodes = {
        f"node_{layer}_{place}": {
            "left": beneath(layer, place),
            "right": beneath(layer, place + 1),
            "layer": value(layer),
            "place": value(place),
            "bump": source("bumped") if layer == layers // 2 + 1 else value(False),
        }
        for layer in range(1, layers + 1)
        for place in range(work.WIDTH)
    }
    return execute("total", [parameterize(**nodes)(node), total_of(list(nodes)[-work.WIDTH :])], bumped=bumpAt > 0)


def grid(count: int, first: int) -> Any:
    def prepare(a: int) -> int:
        return int(work.prepare(a))

    def fit(prepared: int, b: int) -> int:
        return int(work.fit(prepared, b))

    def score(fitted: int, c: int) -> int:
        return int(work.score(fitted, c))

    prepares = {f"at_{a}": {"a": value(a)} for a in range(first, first + count)}
    fits = {f"{name}_{b}": {"prepared": source(name), "b": value(b)} for name in prepares for b in work.SIDE}
    scores = {f"{name}_{c}": {"fitted": source(name), "c": value(c)} for name in fits for c in work.SIDE}
    stages = [parameterize(**prepares)(prepare), parameterize(**fits)(fit), parameterize(**scores)(score)]
    return execute("total", [*stages, total_of(list(scores))])


def tables(rows: int, factor: int) -> Any:
    def made(part: int, rows: int) -> work.Table:
        return dict(work.source(part, rows))

    def scaled(table: work.Table, factor: int) -> work.Table:
        return dict(work.scaled(table, factor))

    def total(tables: list[work.Table]) -> int:
        return int(work.table_total(tables))

    sources = {f"source_{part}": {"part": value(part)} for part in work.PARTS}
    parts = {f"scaled_{name}": {"table": source(name)} for name in sources}
    gathered = inject(tables=group(*map(source, parts)))(total)
    functions = [parameterize(**sources)(made), parameterize(**parts)(scaled), gathered]
    return execute("total", functions, rows=rows, factor=factor)


# Hamilton walks its graph by recursion, as deep as the chain.
sys.setrecursionlimit(100_000)
work.main(sweep, chain, diamonds, grid, tables)
