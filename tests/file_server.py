"""A local server of files, which can hand out parts of one, or misbehave. Used by both test suites."""

import re
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def serving_files(files, trouble=None):
    """Yield the address, and the number of bytes in each reply. ``files`` maps the endings of paths to their bytes.

    ``trouble`` may be "slow", "cut off", "empty", "wrong", or "no ranges".
    """
    sent_bytes = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.partition("?")[0]
            body = next((content for ending, content in files.items() if path.endswith(ending)), None)
            if body is None:
                self.send_error(404)
                return
            body = {"empty": b"", "wrong": b"<html>Please log in</html>"}.get(trouble, body)
            wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            is_partial = wanted and trouble != "no ranges"
            self.send_response(206 if is_partial else 200)
            if is_partial:
                first, size = int(wanted[1]), len(body)
                body = body[first : int(wanted[2]) + 1]
                self.send_header("Content-Range", f"bytes {first}-{first + len(body) - 1}/{size}")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            sent_bytes.append(len(body))
            with suppress(OSError):
                self.send_body(body)

        def send_body(self, body):
            if trouble == "slow":
                for position in range(min(len(body), 40)):
                    self.wfile.write(body[position : position + 1])
                    time.sleep(0.1)
            else:
                self.wfile.write(body[: len(body) // 2] if trouble == "cut off" else body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", sent_bytes
        finally:
            server.shutdown()
