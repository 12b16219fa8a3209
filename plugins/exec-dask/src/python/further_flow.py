"""A chapter as a Prefect flow. Prefect is told names, tags and edges, and never what a cell was given or made."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

from dask.base import annotate
from distributed import get_worker
from further_frames import Message
from prefect import Flow, Task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Failed
from prefect_dask.task_runners import DaskTaskRunner

# Prefect takes no longer list, and repeats the last.
MOST_DELAYS = 50
SECONDS_TO_WIND_DOWN = 3


def has_server() -> bool:
    return bool(get_current_settings().api.url)


def attempt(client: str, work: bytes, upstream: list[bytes]) -> Any:
    station: Any = get_worker().plugins[client]
    answer = station.attempt(task_run.get_run_count(), work, upstream)
    if answer["status"] in ("retry", "failed"):
        raise RuntimeError("the cell failed; Further's report of the run says why")
    if answer["status"] == "returned":
        return Cancelled(message="handed back to Further")
    return answer["bytes"][-1]


class StaysHere:
    """Prefect sends the flow's function along with every task. This keeps the whole chapter from going too."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return (tuple, ())


def run_flow(chapter: Message, client: str, scheduler: str, released: threading.Event) -> None:
    """Blocks until every task has ended, or shortly after the caller has released the chapter."""

    def submit_all() -> Any:
        futures: dict[str, Any] = {}
        for node, work in zip(chapter["tasks"], chapter["bytes"], strict=True):
            if released.is_set():
                break
            task = Task(
                attempt,
                name=node["name"],
                task_run_name=node["label"].replace("{", "{{").replace("}", "}}"),
                tags=node["tags"],
                retries=len(node["delays"]),
                retry_delay_seconds=node["delays"][:MOST_DELAYS] or 0,
                cache_policy=NO_CACHE,
                persist_result=False,
            )
            with annotate(resources=node["resources"]) if node["resources"] else contextlib.nullcontext():
                futures[node["key"]] = task.submit(client, work, [futures[key] for key in node["after"]])
        return end_of([future.wrapped_future for future in futures.values()], len(chapter["tasks"]), released)

    here = StaysHere(submit_all)
    flow = Flow(
        lambda: here.call(),
        name=chapter["root"].translate(str.maketrans("/%&><", "_____")),
        flow_run_name=f"run {chapter['run']}".replace("{", "{{").replace("}", "}}"),
        description="A static part of a Further run",
        task_runner=DaskTaskRunner(address=scheduler),
        retries=0,
        persist_result=False,
    )
    state = flow(return_state=True)
    if state.is_crashed() or (state.is_failed() and state.name != "CellFailed"):
        raise RuntimeError(state.message)


def end_of(futures: list[Any], count: int, released: threading.Event) -> Any:
    """Waits for Dask's futures, and gives the flow's last state. None stands for success."""
    deadline = None
    for future in futures:
        while not future.done() and (deadline is None or time.monotonic() < deadline):
            if deadline is None and released.is_set():
                deadline = time.monotonic() + SECONDS_TO_WIND_DOWN
            time.sleep(0.02)
    # This raises what kept Dask from running a task, such as a package that a worker lacks.
    states = [future.result() for future in futures if future.done()]
    if failed := sum(state.is_failed() for state in states):
        return Failed(name="CellFailed", message=f"{failed} of {count} instances failed")
    if sum(state.is_completed() for state in states) < count:
        return Cancelled(message="some instances were handed back to Further")
    return None
