"""The shapes under pipefunc, with its disk cache.

A pipeline cannot recurse, and is checked anew for each function added, so one of 1,000 functions is very slow to build.
The recursion, the chain and the diamonds therefore use pipefunc's `memoize`.
"""

from typing import Any

import work
from pipefunc import PipeFunc, Pipeline
from pipefunc.cache import DiskCache, memoize


def pipeline(*functions: Any) -> Any:
    # Nothing is read twice in a run, so the cache in memory would only cost.
    cache = {"cache_dir": work.STORE, "with_lru_cache": False}
    return Pipeline(list(functions), cache_type="disk", cache_kwargs=cache, validate_type_annotations=False)


def mapped(functions: list[Any], **inputs: Any) -> Any:
    return pipeline(*functions).map(inputs, parallel=False, storage="dict", show_progress=False)["total"].output


def memoized(function: work.Step) -> Any:
    return memoize(DiskCache(f"{work.STORE}/{function.__name__}", with_lru_cache=False))(function)


def sweep(count: int, offset: int) -> Any:
    functions = [
        PipeFunc(work.square, "values", mapspec="n[i] -> values[i]", cache=True),
        PipeFunc(work.total, "total", cache=True),
    ]
    return mapped(functions, n=list(range(1, count + 1)), offset=offset)


def chain(depth: int, bumpAt: int) -> Any:
    return work.last_link(memoized(work.link), depth, bumpAt)


def diamonds(layers: int, bumpAt: int) -> Any:
    return memoized(work.total)(work.top_layer(memoized(work.node), layers, bumpAt))


def grid(count: int, first: int) -> Any:
    def total(values: Any) -> Any:
        return work.total(values.flat)

    functions = [
        PipeFunc(work.prepare, "prepared", mapspec="a[i] -> prepared[i]", cache=True),
        PipeFunc(work.fit, "fitted", mapspec="prepared[i], b[j] -> fitted[i, j]", cache=True),
        PipeFunc(work.score, "values", mapspec="fitted[i, j], c[k] -> values[i, j, k]", cache=True),
        PipeFunc(total, "total", cache=True),
    ]
    return mapped(functions, a=list(range(first, first + count)), b=list(work.SIDE), c=list(work.SIDE))


def recursion(count: int) -> Any:
    def step(n: int) -> Any:
        return work.collatz(n, steps)

    steps = memoized(step)
    return memoized(work.total)([steps(n) for n in range(1, count + 1)])


def tables(rows: int, factor: int) -> Any:
    # Called, not mapped: a call keys on the pipeline's arguments, and a map on every element of each array.
    def total(t1: Any, t2: Any, t3: Any, t4: Any, t5: Any, t6: Any, t7: Any, t8: Any) -> Any:
        return work.table_total([t1, t2, t3, t4, t5, t6, t7, t8])

    sources = [PipeFunc(work.source, f"s{part}", bound={"part": part}, cache=True) for part in work.PARTS]
    scaled = [PipeFunc(work.scaled, f"t{part}", renames={"table": f"s{part}"}, cache=True) for part in work.PARTS]
    return pipeline(*sources, *scaled, PipeFunc(total, "total", cache=True))("total", rows=rows, factor=factor)


work.main(sweep, chain, diamonds, grid, recursion, tables)
