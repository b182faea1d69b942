"""A running editor, for the tests and the benchmark to talk to."""

import json
import subprocess
import sys
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit


class RunningEditor:
    def __init__(self, path):
        command = [sys.executable, "-m", "can_ecostate", "edit", str(path), "--no-browser"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.port, self.token = urlsplit(self.address).port, self.address.partition("token=")[2]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def request(self, path, body=None, **headers):
        """The status and the bytes."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, route, **body):
        return json.loads(self.request(f"/{self.token}/{route}", body or None)[1])

    def act(self, action, tab="one", revision=0, **arguments):
        return self.ask("act", action=action, tab=tab, revision=revision, arguments=arguments)

    def until(self, condition, seconds=180):
        """The first state that meets the condition."""
        state, end = self.ask("state"), time.monotonic() + seconds
        while not condition(state):
            assert time.monotonic() < end, state
            state = self.ask(f"state?stamp={state['stamp']}&revision={state['revision']}")
        return state
