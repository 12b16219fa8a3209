"""What runs in a Dask worker. It is sent there by value, so a worker needs no Python of ours installed."""

import asyncio
import contextlib
import importlib.util
import itertools
import os
import shutil
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any

import further_frames as frames
from distributed import WorkerPlugin, secede
from further_frames import Message
from further_post import POST

MOST_DEATHS = 3
SECONDS_TO_END = 5


class Unfit(Exception):
    """This worker cannot serve the caller. The text says why, and what to do."""


class Bun:
    """One Bun process, which runs cells in processes of its own and so is always free to answer."""

    def __init__(self, station: "Station") -> None:
        self.station = station
        self.lock = threading.Lock()
        self.inboxes: dict[int, SimpleQueue[Message]] = {}
        self.alive = True
        settings = station.settings
        bun = next(filter(None, map(shutil.which, settings["bun"])), None)
        where = f"the Dask worker on {socket.gethostname()}"
        if bun is None:
            raise Unfit(f"{where} cannot find {settings['bun'][-1]}\ninstall Bun there, or give its path as `bun`")
        for path in (settings["script"], settings["configPath"]):
            if not os.path.exists(path):
                raise Unfit(f"{where} has no {path}\nput the project at the same path on every machine")
        output, theirs = os.pipe()
        self.process = subprocess.Popen(
            [bun, settings["script"], str(theirs)],
            cwd=settings["dir"],
            stdin=subprocess.PIPE,
            pass_fds=[theirs],
            start_new_session=True,
        )
        os.close(theirs)
        self.output = open(output, "rb")  # noqa: SIM115
        self.messages = frames.read(self.output)
        self.send({**settings, "type": "hello", "threads": station.worker.state.nthreads})
        answer = next(self.messages, {"why": f"Bun ended as it started, in {where}\nsee that worker's output"})
        if "why" in answer:
            self.end()
            self.output.close()
            raise Unfit(answer["why"])
        threading.Thread(target=self.listen, daemon=True).start()

    def send(self, message: Message) -> None:
        assert self.process.stdin
        # If it has died, `listen` says so.
        with self.lock, contextlib.suppress(OSError, ValueError):
            self.process.stdin.write(frames.encode(message))
            self.process.stdin.flush()

    def listen(self) -> None:
        with self.output:
            for message in self.messages:
                if message["type"] == "letter":
                    self.station.worker.loop.add_callback(self.station.post, message["bytes"])
                elif inbox := self.inboxes.get(message["task"]):
                    inbox.put(message)
        self.alive = False
        for inbox in list(self.inboxes.values()):
            inbox.put({"type": "died"})
        self.end()

    def run(self, message: Message) -> Message | None:
        """Blocks until the task is finished. None means that the process died."""
        inbox = self.inboxes[message["task"]] = SimpleQueue()
        try:
            self.send(message)
            while self.alive or not inbox.empty():
                answer = inbox.get()
                if answer["type"] == "finished":
                    return answer
                if answer["type"] == "waits":
                    self.station.make_room()
            return None
        finally:
            del self.inboxes[message["task"]]

    def end(self) -> None:
        assert self.process.stdin
        with self.lock, contextlib.suppress(OSError):
            self.process.stdin.close()
        try:
            self.process.wait(SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class Station(WorkerPlugin):  # type: ignore[misc, unused-ignore]
    """Keeps one caller's Bun process warm, from first need until that caller leaves."""

    def __init__(self, client: str, settings: Message) -> None:
        self.client = client
        self.settings = settings

    def setup(self, worker: Any) -> None:
        self.worker = worker
        self.bun: Bun | None = None
        self.refusal: str | None = None
        self.thread = threading.local()
        self.closed = threading.Event()
        self.lock = threading.Lock()
        self.tasks = itertools.count()
        self.outcomes: dict[str, bytes] = {}
        self.answers: dict[str, Message] = {}
        # A full pipe must not block the worker's event loop.
        self.courier = ThreadPoolExecutor(1)
        worker.stream_handlers[POST] = partial(deliver, worker)

    def teardown(self, worker: Any) -> None:
        # A worker that is closing may cancel whatever is awaited here, and then never end.
        self.closed.set()
        self.courier.shutdown(wait=False)
        threading.Thread(target=self.end).start()

    def end(self) -> None:
        self.closed.set()
        with self.lock:
            if self.bun:
                self.bun.end()

    def warm(self) -> Bun:
        with self.lock:
            if self.refusal or self.closed.is_set():
                raise Unfit(self.refusal or "the caller has left")
            if not (self.bun and self.bun.alive):
                try:
                    self.bun = Bun(self)
                except Unfit as error:
                    self.refusal = str(error)
                    raise
            return self.bun

    def make_room(self) -> None:
        """A task that waits leaves the worker's pool of threads, which can be done only once."""
        if not hasattr(self.thread, "seceded"):
            self.thread.seceded = True
            secede()  # type: ignore[no-untyped-call, unused-ignore]

    def post(self, letters: list[bytes], outcome_of: str | None = None) -> None:
        self.worker.batched_send({"op": POST, "client": self.client, "letters": letters, "outcome_of": outcome_of})

    def transition(self, key: Any, start: str, finish: str, **kwargs: Any) -> None:
        """A task's last letters share a write with Dask's own news that it has ended."""
        if answer := self.answers.pop(key, None):
            self.post(answer["bytes"], key if answer["status"] in ("made", "spared") else None)

    def attempt(self, number: int, work: bytes, upstream: list[bytes]) -> Message:
        """The answer has a `status`, and unless that is "retry", letters in `bytes` that end with the outcome."""
        key = self.worker.get_current_task()
        if key in self.outcomes:
            return {"status": "known", "bytes": [self.outcomes.pop(key)]}
        for _ in range(MOST_DEATHS):
            order = {"type": "task", "task": next(self.tasks), "attempt": number, "bytes": [work, *upstream]}
            if answer := self.warm().run(order):
                if answer["status"] != "retry":
                    self.answers[key] = answer
                return answer
        raise Unfit(f"Bun died {MOST_DEATHS} times on {socket.gethostname()}\nsee that worker's output")

    def perform(self, work: bytes, *upstream: bytes) -> bytes:
        """What every Dask task calls."""
        number = 1
        while (answer := self.attempt(number, work, list(upstream)))["status"] == "retry":
            self.make_room()
            self.closed.wait(answer["delay"])
            number += 1
        return bytes(answer["bytes"][-1])


def deliver(worker: Any, client: str, letter: bytes, outcome_of: str | None = None) -> None:
    station = worker.plugins.get(client)
    if station and outcome_of:
        station.outcomes[outcome_of] = letter
    elif station and station.bun and not station.closed.is_set():
        station.courier.submit(station.bun.send, {"type": "letter", "bytes": [letter]})


async def leave(client: str, dask_worker: Any) -> None:
    """Returns once a worker's Bun processes have gone."""
    if station := dask_worker.plugins.get(client):
        await asyncio.to_thread(station.end)


async def inspect(client: str, dask_worker: Any) -> Message:
    """Starts a worker's Bun process, which looks for the caller's store."""
    try:
        await asyncio.to_thread(dask_worker.plugins[client].warm)
    except Exception as error:  # noqa: BLE001
        return {"why": str(error)}
    return {"prefect": importlib.util.find_spec("prefect") is not None}
