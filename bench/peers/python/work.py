"""What one instance of each shape computes, for every peer alike. Each counts itself."""

import json
import sys
from collections.abc import Callable, Iterable
from typing import Any

STORE = "store"
MODULUS = 1_000_000_007
WIDTH = 20
SIDE = range(1, 11)
PARTS = range(1, 9)

# NumPy columns by name, which all four peers can hash and store.
Table = dict[str, Any]
Step = Callable[..., Any]

computed = 0


def counted(value: Any) -> Any:
    global computed
    computed += 1
    return value


def square(n: int) -> Any:
    return counted(n**2)


def total(values: Iterable[int], offset: int = 0) -> Any:
    return counted(sum(values) + offset)


def link(before: int, depth: int, bump: bool) -> Any:
    return counted((31 * before + depth + bump) % MODULUS)


def node(left: int, right: int, layer: int, place: int, bump: bool) -> Any:
    return counted((31 * left + 17 * right + layer * place + bump) % MODULUS)


def prepare(a: int) -> Any:
    return counted(a**2)


def fit(prepared: int, b: int) -> Any:
    return counted(31 * prepared + b)


def score(fitted: int, c: int) -> Any:
    return counted(17 * fitted + c)


def collatz(n: int, steps: Callable[[int], Any]) -> Any:
    return counted(0 if n == 1 else 1 + steps(3 * n + 1 if n % 2 else n // 2))


def source(part: int, rows: int) -> Any:
    import numpy  # Here, so that the other shapes do not pay for it.

    row = numpy.arange(rows, dtype=numpy.float64)
    return counted({"x": row + part, "y": row * part})


def scaled(table: Table, factor: int) -> Any:
    return counted({"x": table["x"], "y": table["y"] + factor * table["x"]})


def table_total(tables: Iterable[Table]) -> Any:
    return counted(int(sum(table["y"].sum() for table in tables)))


def last_link(link: Step, depth: int, bump_at: int) -> Any:
    """Wires the chain from a peer's wrapping of its step, as those below do the diamonds and the grid."""
    value = 1
    for at in range(1, depth + 1):
        value = link(value, at, at == bump_at)
    return value


def layer_above(node: Step, row: list[Any], layer: int, bump: bool) -> list[Any]:
    return [node(row[place], row[(place + 1) % WIDTH], layer, place, bump) for place in range(WIDTH)]


def top_layer(node: Step, layers: int, bump_at: int) -> list[Any]:
    row = [1] * WIDTH
    for layer in range(1, layers + 1):
        row = layer_above(node, row, layer, layer == bump_at)
    return row


def scores(prepare: Step, fit: Step, score: Step, count: int, first: int) -> list[Any]:
    prepared = [prepare(a) for a in range(first, first + count)]
    fitted = [fit(one, b) for one in prepared for b in SIDE]
    return [score(one, c) for one in fitted for c in SIDE]


def main(*shapes: Step, run: Step = lambda shape, params: shape(**params)) -> None:
    """Runs the shape that the command line names, with the parameters that it gives as JSON."""
    name, params = sys.argv[1:]
    answer = run({shape.__name__: shape for shape in shapes}[name], json.loads(params))
    print(json.dumps({"answer": int(answer), "computed": computed}))
