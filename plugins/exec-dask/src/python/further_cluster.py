"""One caller's use of a Dask cluster."""

import asyncio
import contextlib
import importlib.util
import sys
import threading
from collections.abc import Callable
from operator import attrgetter, itemgetter
from typing import Any

import cloudpickle
import further_frames
import further_post
import further_station
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef
from dask.utils import methodcaller
from distributed import get_worker
from further_frames import Message
from further_post import POST, Post
from further_station import Station, Unfit, inspect, leave

for module in (further_frames, further_post, further_station):
    cloudpickle.register_pickle_by_value(module)


class Cluster:
    def __init__(self, client: Any, tell: Callable[[Message], None]) -> None:
        self.client = client
        self.tell = tell
        self.futures: dict[str, Any] = {}
        self.flows: dict[int, tuple[threading.Event, asyncio.Future[None]]] = {}
        self.routes: set[frozenset[str]] = set()
        self.without_prefect: list[str] = []
        self.watcher = asyncio.ensure_future(self.watch())

    async def open(self, settings: Message) -> None:
        client = self.client
        client._stream_handlers[POST] = lambda **message: self.tell(message)
        await client.register_plugin(Post())
        await client.register_plugin(Station(client.id, settings), name=client.id)
        # A worker that dies meanwhile is no reason to give up.
        answers = await client.run(inspect, client.id, on_error="ignore")
        for answer in answers.values():
            if "why" in answer:
                raise Unfit(answer["why"])
        self.without_prefect = [address for address, answer in answers.items() if not answer["prefect"]]

    async def close(self) -> None:
        self.watcher.cancel()
        for released, _ in self.flows.values():
            released.set()
        await asyncio.gather(*(running for _, running in self.flows.values()))
        if self.client.status == "running":
            self.futures.clear()
            with contextlib.suppress(OSError, ValueError):
                await self.client.run(leave, self.client.id, on_error="ignore")
                await self.client.unregister_worker_plugin(self.client.id)

    async def watch(self) -> None:
        """Results come as letters, so only Dask's own failures have to be looked for."""
        connection = self.client.scheduler_comm
        while not connection.closed():
            for key in [key for key, future in self.futures.items() if future.status in ("error", "cancelled")]:
                if (future := self.futures.pop(key, None)) is not None:
                    why = await future.exception() if future.status == "error" else "it was cancelled"
                    self.tell({"type": "erred", "key": key, "why": str(why)})
            await asyncio.sleep(0.5)
        # A scheduler that comes back has forgotten our tasks, so there is no use in waiting for it.
        why = "the connection to the Dask scheduler was lost\nrun again once it is back; finished results are kept"
        self.tell({"type": "broken", "why": why})

    async def receive(self, message: Message) -> None:
        kind = message["type"]
        if kind == "letter":
            self.client.scheduler_comm.send({"op": POST, "to": message.get("worker"), "letters": message["bytes"]})
        elif kind == "release":
            for key in message["keys"]:
                self.futures.pop(key, None)
            if message.get("flow") in self.flows:
                self.flows[message["flow"]][0].set()
        else:
            await self.warn_of_missing_workers(message["tasks"])
            if kind == "graph":
                self.submit(message)
            else:
                await self.start_flow(message)

    def submit(self, graph: Message) -> None:
        # Made of functions that every worker can import, which are far quicker to send than ours.
        station = Task(None, itemgetter(self.client.id), Task(None, attrgetter("plugins"), Task(None, get_worker)))
        tasks = {
            task["key"]: Task(task["key"], methodcaller("perform"), station, work, *map(TaskRef, task["after"]))
            for task, work in zip(graph["tasks"], graph["bytes"], strict=True)
        }
        resources = {task["key"]: task["resources"] for task in graph["tasks"]}
        layer = MaterializedLayer(tasks, annotations={"resources": resources.get} if any(resources.values()) else None)
        name = next(iter(tasks))
        futures = self.client.get(HighLevelGraph({name: layer}, {name: set()}), list(tasks), sync=False)
        self.futures.update(zip(tasks, futures, strict=True))

    async def start_flow(self, chapter: Message) -> None:
        lacking = [name for name in ("prefect", "prefect_dask") if importlib.util.find_spec(name) is None]
        if lacking or self.without_prefect:
            where = sys.executable if lacking else f"the Dask worker {self.without_prefect[0]}"
            text = f"Prefect is not installed for {where}, so this runs as cluster-dag\npip install prefect prefect-dask"
            self.tell({"type": "notice", "text": text})
            self.tell({"type": "flowless", "flow": chapter["flow"]})
            return self.submit(chapter)
        flows = await asyncio.to_thread(importlib.import_module, "further_flow")
        cloudpickle.register_pickle_by_value(flows)
        if not flows.has_server():
            raise Unfit("no Prefect server is named\nset PREFECT_API_URL, or use --mode cluster-dag")
        released = threading.Event()

        def run() -> None:
            try:
                flows.run_flow(chapter, self.client.id, self.client.scheduler.address, released)
            except Exception as error:  # noqa: BLE001
                text = f"the Prefect flow failed, so its cells run on Dask alone\n{error}"
                self.tell({"type": "notice", "text": text})
            self.tell({"type": "flowless", "flow": chapter["flow"], "ended": True})

        running = asyncio.ensure_future(asyncio.to_thread(run))
        self.flows[chapter["flow"]] = (released, running)
        running.add_done_callback(lambda _: self.flows.pop(chapter["flow"]))

    async def warn_of_missing_workers(self, tasks: list[Message]) -> None:
        routes = {frozenset(task["resources"]) for task in tasks} - self.routes
        if not routes:
            return
        self.routes |= routes
        workers = (await self.client.scheduler.identity(n_workers=-1))["workers"].values()
        for tags in routes:
            if not any(tags <= worker["resources"].keys() for worker in workers):
                which = f" with the resources {', '.join(sorted(tags))}" if tags else ""
                flag = f" --resources {','.join(f'{tag}=1' for tag in sorted(tags))}" if tags else ""
                hint = f"start one: dask worker {self.client.scheduler.address}{flag}"
                self.tell({"type": "notice", "text": f"the cluster has no worker{which}, so the run waits\n{hint}"})
