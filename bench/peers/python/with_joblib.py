"""The shapes under joblib.Memory.

Results are passed on as arguments. A cached function that called the others itself would hit sooner, but would go
stale when one of them was edited; only the recursion, which is one function, is written that way.
"""

from typing import Any

import work
from joblib import Memory

cached = Memory(work.STORE, verbose=0).cache


def sweep(count: int, offset: int) -> Any:
    square = cached(work.square)
    return cached(work.total)([square(n) for n in range(1, count + 1)], offset)


def chain(depth: int, bumpAt: int) -> Any:
    return work.last_link(cached(work.link), depth, bumpAt)


def diamonds(layers: int, bumpAt: int) -> Any:
    return cached(work.total)(work.top_layer(cached(work.node), layers, bumpAt))


def grid(count: int, first: int) -> Any:
    return cached(work.total)(work.scores(cached(work.prepare), cached(work.fit), cached(work.score), count, first))


def recursion(count: int) -> Any:
    def step(n: int) -> Any:
        return work.collatz(n, steps)

    steps = cached(step)
    return cached(work.total)([steps(n) for n in range(1, count + 1)])


def tables(rows: int, factor: int) -> Any:
    mapped = Memory(work.STORE, mmap_mode="r", verbose=0).cache
    source, scaled = mapped(work.source), mapped(work.scaled)
    return mapped(work.table_total)([scaled(source(part, rows), factor) for part in work.PARTS])


work.main(sweep, chain, diamonds, grid, recursion, tables)
