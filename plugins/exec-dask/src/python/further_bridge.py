"""Puts a caller's tasks on a Dask cluster. Frames come in on descriptor 3, and go out on 4.

What a task holds is sealed by the caller and opened by a Bun worker. Python only carries it.
"""

import asyncio
import contextlib
import importlib.util
import logging
import os
import sys
import tempfile
import threading
from queue import SimpleQueue
from typing import Any

import further_frames as frames
from further_frames import Message

Inbox = asyncio.Queue[Message | None]


def listen(inbox: Inbox, left: asyncio.Future[None]) -> None:
    loop = left.get_loop()
    # The loop may have closed first.
    with contextlib.suppress(RuntimeError):
        with contextlib.suppress(OSError), open(3, "rb") as stream:
            for message in frames.read(stream):
                loop.call_soon_threadsafe(inbox.put_nowait, message)
        loop.call_soon_threadsafe(inbox.put_nowait, None)
        loop.call_soon_threadsafe(left.set_result, None)


def speak(outbox: SimpleQueue[Message | None]) -> None:
    with contextlib.suppress(OSError), open(4, "wb") as stream:
        while message := outbox.get():
            stream.write(frames.encode(message))
            if outbox.empty():
                stream.flush()


async def connect(hello: Message, stack: contextlib.AsyncExitStack) -> Any:
    distributed = importlib.import_module("distributed")

    address = hello.get("scheduler")
    if address is None:
        local = distributed.LocalCluster(
            n_workers=hello["workers"],
            threads_per_worker=hello["threads"],
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="further-dask-")),
            silence_logs=logging.ERROR,
            asynchronous=True,
        )
        address = (await stack.enter_async_context(local)).scheduler_address
    client = distributed.Client(address, name="further", asynchronous=True, set_as_default=False)
    return await stack.enter_async_context(client)


async def serve(outbox: SimpleQueue[Message | None]) -> None:
    inbox: Inbox = asyncio.Queue()
    left: asyncio.Future[None] = asyncio.Future()
    threading.Thread(target=listen, args=(inbox, left), daemon=True).start()
    hello = await inbox.get()
    if hello is None:
        return
    if importlib.util.find_spec("distributed") is None:
        why = f"{sys.executable} has no Dask\npip install dask distributed, or name another interpreter as `python`"
        return outbox.put({"type": "broken", "why": why})

    from further_cluster import Cluster
    from further_station import Unfit

    # Connecting can take long, and a caller that leaves meanwhile should not have to wait for it.
    serving = asyncio.current_task()
    starting = True
    left.add_done_callback(lambda _: starting and serving and serving.cancel())

    async with contextlib.AsyncExitStack() as stack:
        try:
            try:
                client = await connect(hello, stack)
            except (OSError, ValueError) as error:
                if "scheduler" not in hello:
                    raise
                hint = "start one with `dask scheduler`, or leave out `scheduler` for a local cluster"
                raise Unfit(f"cannot reach the Dask scheduler: {error}\n{hint}") from error
            cluster = Cluster(client, outbox.put)
            stack.push_async_callback(cluster.close)
            await cluster.open(hello["station"])
            starting = False
            while message := await inbox.get():
                await cluster.receive(message)
        except Unfit as error:
            outbox.put({"type": "broken", "why": str(error)})
        except Exception as error:  # noqa: BLE001
            hint = "the caller, the scheduler and the workers need the same versions of Python and Dask"
            outbox.put({"type": "broken", "why": f"Dask failed: {type(error).__name__}: {error}\n{hint}"})
        finally:
            starting = False


def main() -> None:
    for descriptor in (3, 4):
        os.set_blocking(descriptor, True)
        os.set_inheritable(descriptor, False)
    outbox: SimpleQueue[Message | None] = SimpleQueue()
    speaker = threading.Thread(target=speak, args=(outbox,))
    speaker.start()
    try:
        with contextlib.suppress(asyncio.CancelledError):
            asyncio.run(serve(outbox))
    finally:
        outbox.put(None)
        speaker.join()


if __name__ == "__main__":
    main()
