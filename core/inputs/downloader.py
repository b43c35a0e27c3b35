"""The one way in which QuakeCare downloads: with progress, a limit on size and time, and a few tries of a busy server.

Nothing is written here. A caller gets a whole reply or an error, so no download leaves half a file.
"""

from __future__ import annotations

import io
import json
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import requests
import urllib3

from .. import cache
from ..common.events import Monitor, Notice
from ..common.messages import Message, QuakeCareError
from ..common.versions import VERSION

_PAUSES_S = (2, 10, 30)  # before each new try of a busy server
_PAUSE_WHEN_REFUSED_S = 30  # the least that the public servers ask for after a 429
_LONGEST_PAUSE_S = 120  # a server that asks for a longer pause is not tried again
_MOST_GRACE_S = 60  # how long a reply is awaited beyond the server's own time limit
_TOO_MANY_REQUESTS = 429
_BUSY_STATUSES = (_TOO_MANY_REQUESTS, 502, 503, 504)
_PARTIAL_CONTENT = 206
_FRESH_FOR_S = 7 * 24 * 3600  # how long a cached reply is used
_MOST_BYTES = 500_000_000
_SLOWEST_BYTES_PER_S = 2000  # a reply that comes more slowly on average is given up
_CHUNK_BYTES = 1 << 16
_PROGRESS_EVERY_S = 1
_BLOCK_BYTES = 1 << 17  # a remote file is read in parts of this size
_BLOCKS_PER_REPORT = 8


@dataclass(frozen=True)
class Service:
    """An address on a server, and how long to wait for it."""

    url: str
    timeout_s: float  # how long the server may work on a request
    refresh: bool = False  # whether to ask again even if a reply is cached
    most_tries: int = len(_PAUSES_S) + 1

    @property
    def wait_s(self) -> float:
        """How long to wait for a reply: longer than the server may work, since a request queues and a reply travels."""
        return self.timeout_s + min(self.timeout_s, _MOST_GRACE_S)

    def ask(self, method: str, fields: dict[str, str], monitor: Monitor, *, is_whole: Callable[[Any], bool]) -> Any:
        """Send a GET or POST request, and return its reply as parsed JSON, from the cache if that has a fresh one.

        ``is_whole`` judges the reply, and may fail on one of the wrong shape. Any other is an error, and is not cached.
        """
        key = cache.key_of("download", self.url, fields)
        entry = None if self.refresh else cache.recall(key)
        if entry:
            stored_at, reply = entry
            if time.time() - stored_at < _FRESH_FOR_S:
                return reply
        payload: dict[str, Any] = {"data": fields} if method == "POST" else {"params": fields}
        _, content = self.request(method, monitor, **payload)
        try:
            reply = json.loads(content)
            if not is_whole(reply):
                raise self.bad_reply()
        except (ValueError, LookupError, TypeError, AttributeError):
            raise self.bad_reply() from None
        cache.store(key, (time.time(), reply))
        return reply

    def bad_reply(self) -> QuakeCareError:
        """Make the error for a reply that is not what was asked for."""
        return QuakeCareError(
            "bad_reply",
            "The reply from {url} is cut short, or is not map data. Check the address, and try again.",
            url=self.url,
        )

    def request(
        self, method: str, monitor: Monitor, *, byte_range: range | None = None, **payload: Any
    ) -> tuple[requests.Response, bytes]:
        """Return a response and its body, or raise an error. A busy or silent server is tried again after a pause."""
        headers = {"User-Agent": f"QuakeCare/{VERSION}"}
        if byte_range:
            headers |= {"Range": f"bytes={byte_range.start}-{byte_range.stop - 1}", "Accept-Encoding": "identity"}
        cause: Message | str
        for usual_pause_s in (*_PAUSES_S[: self.most_tries - 1], None):  # no pause follows the last try
            least_pause_s = 0
            try:
                options = {"headers": headers, "stream": True, **payload}
                with requests.request(method, self.url, timeout=self.wait_s, **options) as response:
                    if response.ok:
                        most_bytes = len(byte_range) if byte_range else _MOST_BYTES
                        return response, self._body(response, most_bytes, monitor)
                cause = f"HTTP {response.status_code}"
                least_pause_s = _least_pause_s(response)
                worth_retrying = response.status_code in _BUSY_STATUSES and least_pause_s <= _LONGEST_PAUSE_S
            except (requests.Timeout, urllib3.exceptions.TimeoutError):
                cause = Message("timed_out", "no answer within {seconds:g} s", seconds=self.wait_s)
                worth_retrying = True
            except (requests.RequestException, urllib3.exceptions.HTTPError):
                cause = Message("no_connection", "the connection failed or broke")
                worth_retrying = False
            if usual_pause_s is None or not worth_retrying:
                break
            pause_s = max(usual_pause_s, least_pause_s)
            retrying = Message(
                "retrying", "The server is busy ({cause}). Trying again in {seconds} s.", cause=cause, seconds=pause_s
            )
            monitor.emit(Notice(retrying, warning=False))
            time.sleep(pause_s)
        raise self._failure(cause)

    def _body(self, response: requests.Response, most_bytes: int, monitor: Monitor) -> bytes:
        """Read a reply as it comes, and say how much has come. One that is too large or too slow is given up."""
        body = bytearray()
        began = last_report = time.monotonic()
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
            body += chunk
            now = time.monotonic()
            if len(body) > most_bytes:
                raise self._failure(Message("too_much", "it sends more than {mb:,.3g} MB", mb=most_bytes / 1e6))
            if now - began > self.wait_s + len(body) / _SLOWEST_BYTES_PER_S:
                raise self._failure(Message("too_slow", "the reply comes too slowly"))
            if monitor.stopped:
                raise self._failure(Message("download_stopped", "it was stopped"))
            if now - last_report >= _PROGRESS_EVERY_S:
                last_report = now
                _report_progress(len(body), monitor)
        return bytes(body)

    def _failure(self, cause: Message | str) -> QuakeCareError:
        return QuakeCareError(
            "download_failed",
            "Downloading from {url} failed: {cause}. Check the connection and the proxy, try later or another "
            "server, or use a local file.",
            url=self.url,
            cause=cause,
        )


def is_feature_collection(reply: Any) -> bool:
    """Whether a reply is GeoJSON with a list of features."""
    return isinstance(reply["features"], list) and all(isinstance(feature, dict) for feature in reply["features"])


def _report_progress(byte_count: int, monitor: Monitor) -> None:
    monitor.emit(Notice(Message("downloading", "Downloaded so far: {mb:,.1f} MB", mb=byte_count / 1e6), warning=False))


def _least_pause_s(response: requests.Response) -> int:
    """The pause that the server asks for, in its Retry-After header or by saying "too many requests"."""
    header = response.headers.get("Retry-After", "")
    asked_s = int(header) if header.isdecimal() else 0
    if response.status_code == _TOO_MANY_REQUESTS:
        return max(asked_s, _PAUSE_WHEN_REFUSED_S)
    return asked_s


class RemoteFile(io.RawIOBase):
    """A large file on a server, of which only the parts that are read are downloaded.

    GDAL reads through this, and cannot pass an exception on. So a failure is kept in ``error``, and reads as the end.
    """

    def __init__(self, service: Service, monitor: Monitor) -> None:
        self._service = service
        self._monitor = monitor
        self._blocks: dict[int, bytes] = {}
        self._position = 0
        self.size = 0
        self.error: QuakeCareError | None = None
        self._block(0)  # whose reply tells the size

    def _block(self, number: int) -> bytes:
        """One part of the file, which is downloaded when it is first needed."""
        if number not in self._blocks:
            if (len(self._blocks) + 1) * _BLOCK_BYTES > _MOST_BYTES:
                raise self._service.bad_reply()
            first = number * _BLOCK_BYTES
            response, content = self._service.request(
                "GET", self._monitor, byte_range=range(first, first + _BLOCK_BYTES)
            )
            stated = re.fullmatch(rf"bytes {first}-\d+/(\d+)", response.headers.get("Content-Range", ""))
            if response.status_code == _PARTIAL_CONTENT and stated:
                self.size = int(stated[1])
            elif number == 0:  # a file that is smaller than one part may come whole
                self.size = len(content)
            if not content or len(content) != min(_BLOCK_BYTES, self.size - first):
                raise self._service.bad_reply()
            self._blocks[number] = content
            if len(self._blocks) % _BLOCKS_PER_REPORT == 0:
                _report_progress(len(self._blocks) * _BLOCK_BYTES, self._monitor)
        return self._blocks[number]

    def readinto(self, buffer: Any) -> int:
        """Fill the buffer from the present position, as far as the file goes."""
        end = min(self._position + len(buffer), self.size)
        if self.error or end <= self._position:
            return 0
        first_block, skipped = divmod(self._position, _BLOCK_BYTES)
        try:
            content = b"".join(map(self._block, range(first_block, (end - 1) // _BLOCK_BYTES + 1)))
        except QuakeCareError as error:
            self.error = error
            return 0
        count = end - self._position
        buffer[:count] = content[skipped : skipped + count]
        self._position = end
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        """Do nothing, because GDAL opens and closes the file several times."""
