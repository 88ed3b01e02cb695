"""Plain HTTP to a daemon, and the command line in this process."""

import http.client
import json
from contextlib import closing
from typing import NamedTuple

from typer.testing import CliRunner

from daemon.cli.main import application
from tests.daemon.process import HOST, PATIENCE

OPERATOR, SUBMITTER = "operator-0123456789", "submitter-0123456789"
MARKUP = '</script><img src=x onerror="throw 1"><!--'


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def request(daemon, path, body=None, token=None, **headers):
    """A POST if there is a body. An underscore in a header's name stands for a hyphen."""
    sent = {name.replace("_", "-"): value for name, value in headers.items()}
    if token:
        sent["Authorization"] = f"Bearer {token}"
    if body is not None:
        sent.setdefault("Content-Type", "application/json")
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
    with closing(http.client.HTTPConnection(HOST, daemon.ports["http"], timeout=PATIENCE)) as connection:
        connection.request("GET" if body is None else "POST", path, body, sent)
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())


def job(name, count=2, **more):
    return {"job": name, "runs": [{"count": count, "attributes": {"front": "mono"}}], **more}


def guard(daemon, more="", **tokens):
    for role, token in tokens.items():
        (daemon.folder / role).write_text(token)
    daemon.configure("[tokens]\n" + "".join(f'{role} = "{role}"\n' for role in tokens) + more)


def run(*words, feed=None):
    """Raises what the command does."""
    return CliRunner().invoke(application(words[0]), list(map(str, words)), input=feed, catch_exceptions=False)


def embedded(page):
    """The recording in a page that `view` wrote."""
    return json.loads(page.partition('id="recording">')[2].partition("</script>")[0])
