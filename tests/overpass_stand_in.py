"""A local server that gives prepared answers in turn, and then repeats the last. Used by both test suites."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

from shared_data import data_folder

BAKIRKOY = "28.79,40.95,28.91,41.02"


def bakirkoy_reply():
    """The recorded roads, with a hospital, and a school that is mapped as its grounds and as a point."""
    reply = json.loads((data_folder() / "istanbul" / "bakirkoy.overpass.json").read_text(encoding="utf-8"))
    corners = [(28.870, 40.985), (28.871, 40.985), (28.871, 40.986), (28.870, 40.986)]
    reply["elements"] += [
        *({"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in enumerate(corners, 1)),
        {"type": "way", "id": 1, "nodes": [1, 2, 3, 4, 1], "tags": {"amenity": "school"}},
        {
            "type": "node",
            "id": 5,
            "lon": 28.8705,
            "lat": 40.9855,
            "tags": {"amenity": "school", "name": "Çınar İlkokulu"},
        },
        {"type": "node", "id": 6, "lon": 28.865, "lat": 40.99, "tags": {"amenity": "hospital", "beds": "120"}},
    ]
    return reply


def namesakes():
    """Two places of one name, as Nominatim lists them: the first twice, and the second around Bakırköy."""
    boxes = [("İstanbul", 28.99, 40.99, 29.01, 41.01)] * 2 + [("Marmara", 28.79, 40.95, 29.01, 41.02)]
    return {
        "features": [
            {
                "properties": {"display_name": f"Fatih, {where}"},
                "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
            }
            for where, w, s, e, n in boxes
        ]
    }


@contextmanager
def serving(*answers):
    """Yields the address and the requests. An answer is a status, "slow", bytes, JSON or a function for one."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            requests.append(
                unquote_plus(self.path + self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
            )
            answer = answers[min(len(requests), len(answers)) - 1]
            answer = answer() if callable(answer) else answer
            if answer == "slow":
                time.sleep(1)
                return
            body = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
            with suppress(OSError):
                self.send_response(answer if isinstance(answer, int) else 200)
                self.send_header("Retry-After", "0")
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = do_CONNECT = answer  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
