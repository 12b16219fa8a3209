"""Fits a power law to how far the walkers spread."""

import json
import math
import statistics
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

specs = json.loads(Path("specs.json").read_text())
paths = sorted(Path("walks").iterdir())
walks = pa.concat_tables(pa.ipc.open_file(str(path)).read_all() for path in paths)

squares = walks.append_column("square", pc.multiply(walks["position"], walks["position"]))
spread = squares.group_by("steps").aggregate([("square", "mean")]).sort_by("steps")
with pa.ipc.new_file("spread.arrow", spread.schema) as writer:
    writer.write_table(spread)

fitted = [row for row in spread.to_pylist() if row["steps"] >= specs["minSteps"]]
slope, intercept = statistics.linear_regression(
    [math.log(row["steps"]) for row in fitted],
    [math.log(row["square_mean"]) for row in fitted],
)
Path("fit.json").write_text(json.dumps({"exponent": slope, "scale": math.exp(intercept)}))
