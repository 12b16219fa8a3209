"""Carries letters between a caller and its workers, on the connections that Dask already has.

Dask's own events would do, but the scheduler keeps those in its log.
"""

import asyncio
from typing import Any

from distributed import SchedulerPlugin

# It names the plugin and its messages. Both outlive a run, so a change to either needs a new number.
POST = "further-post-1"


class Post(SchedulerPlugin):  # type: ignore[misc, unused-ignore]
    """One on a scheduler serves all callers. A caller's worker plugin is named by its client's id."""

    name = POST
    idempotent = True

    async def start(self, scheduler: Any) -> None:
        self.scheduler = scheduler
        self.outcomes: dict[str, tuple[str, bytes]] = {}
        self.chores: set[asyncio.Future[Any]] = set()
        scheduler.stream_handlers[POST] = self.carry

    def carry(
        self,
        letters: list[bytes],
        client: str,
        worker: str | None = None,
        to: str | None = None,
        outcome_of: str | None = None,
    ) -> None:
        """Dask fills in the sender, which is `worker` or else `client`. An outcome is the last of its letters."""
        scheduler = self.scheduler
        if worker is None:
            for address in scheduler.workers.keys() & [to] if to else list(scheduler.workers):
                scheduler.worker_send(address, {"op": POST, "client": client, "letter": letters[0]})
            return
        if outcome_of is not None and outcome_of in scheduler.tasks:
            self.outcomes[outcome_of] = (client, letters[-1])
        scheduler.client_send(client, {"op": POST, "type": "letter", "worker": worker, "bytes": letters})

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        scheduler = self.scheduler
        if finish == "forgotten":
            self.outcomes.pop(key, None)
        elif finish == "processing" and key in self.outcomes:
            # Dask computes again what a dead worker held. The caller has that result, so it must not change.
            client, letter = self.outcomes[key]
            address = scheduler.tasks[key].processing_on.address
            scheduler.worker_send(address, {"op": POST, "client": client, "letter": letter, "outcome_of": key})

    def remove_client(self, scheduler: Any, client: str) -> None:
        """Ends the Bun workers of a caller that was killed."""
        if client in scheduler.worker_plugins:
            chore = asyncio.ensure_future(scheduler.unregister_worker_plugin(None, client))
            self.chores.add(chore)
            chore.add_done_callback(self.chores.discard)
