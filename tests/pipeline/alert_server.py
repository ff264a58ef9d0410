"""A loopback server that takes Apprise's JSON alerts."""

import json

from tests.pipeline.loopback import LoopbackServer, QuietHandler

SECRET = "s3cr3t-t0ken"


class AlertServer(LoopbackServer):
    def __init__(self):
        super().__init__(_Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{SECRET}"
        self.received, self.is_up, self.longest = [], True, 2000

    def take(self):
        """The alerts since the last call, as their kind and their text."""
        taken, self.received = self.received, []
        return [
            (one["title"].removeprefix("betaarma: ").split(" (")[0], one["message"])
            for one in taken
        ]

    def kinds(self):
        return [kind for kind, _ in self.take()]


class _Handler(QuietHandler):
    def do_POST(self):
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if is_taken := self.server.is_up and len(alert["message"]) <= self.server.longest:
            self.server.received.append(alert)
        self.send_response(200 if is_taken else 500)
        self.end_headers()
