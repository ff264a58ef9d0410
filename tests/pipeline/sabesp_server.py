"""A loopback server that answers in the shape of Sabesp's recorded replies."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd

from tests.data import reservoir

VOLUME = "volumeUtilArmazenadoPorcentagem"


def envelope(data):
    return json.dumps({"data": data, "succeeded": True, "errors": [], "message": ""})


class SabespServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api/v4"
        self.newest = "2018-06-09"
        self.months = reservoir(150)
        self.requests = []
        #: Takes the daily records, and returns a status and a body.
        self.daily_reply = lambda records: (200, envelope(records))

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def reply(self, path):
        self.requests.append(path)
        if path == "dados/ultima-data":
            return 200, envelope(self.newest)
        _, system, _, _, start, end = path.split("/")
        records = [
            {
                "idSistema": int(system),
                "date": day.isoformat(),
                "volume": None,
                # A ramp whose mean is the month's value.
                VOLUME: self.months[day.to_period("M")]
                + (day.day - (day.days_in_month + 1) / 2) / 10,
            }
            for day in pd.date_range(start, min(end, self.newest))
        ]
        return self.daily_reply(records)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body = self.server.reply(self.path.removeprefix("/api/v4/"))
        with suppress(ConnectionError):  # the client may have timed out
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
