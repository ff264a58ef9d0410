"""A loopback server that answers in the shape of Sabesp's recorded replies."""

import json
from contextlib import suppress

import pandas as pd

from tests.data import reservoir
from tests.pipeline.loopback import LoopbackServer, QuietHandler

VOLUME = "volumeUtilArmazenadoPorcentagem"


def envelope(data):
    return json.dumps({"data": data, "succeeded": True, "errors": [], "message": ""})


class SabespServer(LoopbackServer):
    def __init__(self):
        super().__init__(_Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api/v4"
        self.newest = "2018-06-09"
        self.months = reservoir(150)
        self.requests = []
        #: Takes the daily records, and returns a status, a body and any headers.
        self.daily_reply = lambda records: (200, envelope(records))

    def flows(self, day):
        """Of a system of 500 hm³ that lets out 100 m³/s."""
        month = day.to_period("M")
        change = (self.months[month] - self.months.get(month - 1, 50)) * 5 / 0.0864
        return {
            "volumeUtilArmazenadoHm3": 5
            * (self.months[month] + (day.day - (day.days_in_month + 1) / 2) / 10),
            "vazaoNatural": 100 + change / day.days_in_month + 3 * (month.ordinal * 7 % 5 - 2),
            "vazaoProduzida": 30,
            "chuva": 2,
        }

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
            | self.flows(day)
            for day in pd.date_range(start, min(end, self.newest))
        ]
        return self.daily_reply(records)


class _Handler(QuietHandler):
    def do_GET(self):
        status, body, *headers = self.server.reply(self.path.removeprefix("/api/v4/"))
        with suppress(ConnectionError):  # the client may have timed out
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())
