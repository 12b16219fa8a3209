"""The frames of @further/worker: two lengths, a JSON list of messages, then their binary parts."""

import json
from collections.abc import Iterator
from typing import IO, Any

Message = dict[str, Any]

HEADER = 10


def encode(message: Message) -> bytes:
    parts: list[bytes] = message.get("bytes", [])
    text = json.dumps([{**message, "bytes": [len(part) for part in parts]}]).encode()
    binary = sum(len(part) for part in parts)
    return b"".join([len(text).to_bytes(4, "little"), binary.to_bytes(6, "little"), text, *parts])


def read(stream: IO[bytes]) -> Iterator[Message]:
    """Yields messages until the other end has gone."""
    while len(header := stream.read(HEADER)) == HEADER:
        at = int.from_bytes(header[:4], "little")
        size = at + int.from_bytes(header[4:], "little")
        body = stream.read(size)
        if len(body) < size:
            return
        for message in json.loads(body[:at]):
            parts = []
            for length in message.get("bytes", []):
                parts.append(body[at : at + length])
                at += length
            yield {**message, "bytes": parts}
