"""The shapes under redun, on SQLite with one worker thread.

Each shape is a task with `check_valid="shallow"`, which redun advises for large graphs: a hit on it skips the rest.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import work
from redun import Scheduler, task
from redun.config import Config

step = task(namespace="bench")
shallow = task(namespace="bench", check_valid="shallow")

square, total, link, node = map(step, (work.square, work.total, work.link, work.node))
prepare, fit, score = map(step, (work.prepare, work.fit, work.score))
source, scaled, table_total = map(step, (work.source, work.scaled, work.table_total))


def sweep(count: int, offset: int) -> Any:
    return total(squares_task(count), offset)


def squares(count: int) -> Any:
    return [square(n) for n in range(1, count + 1)]


def chain(depth: int, bumpAt: int) -> Any:
    return work.last_link(link, depth, bumpAt)


def diamonds(layers: int, bumpAt: int) -> Any:
    # A task for each layer, since redun walks every path of a single expression.
    row = [1] * work.WIDTH
    for layer in range(1, layers + 1):
        row = layer_task(row, layer, layer == bumpAt)
    return total(row)


def one_layer(beneath: list[int], layer: int, bump: bool) -> Any:
    return work.layer_above(node, beneath, layer, bump)


def grid(count: int, first: int) -> Any:
    return total(work.scores(prepare, fit, score, count, first))


def steps(n: int) -> Any:
    return work.collatz(n, steps_task)


def recursion(count: int) -> Any:
    return total([steps_task(n) for n in range(1, count + 1)])


def tables(rows: int, factor: int) -> Any:
    return table_total([scaled(source(part, rows), factor) for part in work.PARTS])


squares_task, layer_task, steps_task = map(shallow, (squares, one_layer, steps))


def run(shape: work.Step, params: dict[str, int]) -> Any:
    store = Path(work.STORE).absolute()
    store.mkdir(exist_ok=True)
    backend = {"db_uri": f"sqlite:///{store}/redun.db", "value_store_path": f"{store}/values"}
    scheduler = Scheduler(Config({"backend": backend, "executors.default": {"type": "local", "max_workers": "1"}}))
    scheduler.load()
    return scheduler.run(shallow(shape)(**params))


logging.getLogger("redun").setLevel(logging.ERROR)
# An expression is as deep as the chain.
sys.setrecursionlimit(100_000)
work.main(sweep, chain, diamonds, grid, recursion, tables, run=run)
