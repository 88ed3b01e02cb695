import pytest
from aiohttp.test_utils import make_mocked_request

from daemon.access import Tokens
from daemon.documents.ipp.printer_routes import PrinterGuard
from daemon.ports.guard import RefusalError
from daemon.settings import Settings

TOKEN = "0123456789abcdef"


def request(peer, **headers):
    return make_mocked_request("GET", "/", {"Host": "localhost"} | headers).clone(remote=peer)


@pytest.mark.parametrize("role", ["submitter", "controller"])
def test_a_port_that_only_the_operators_token_opens_does_not_serve_the_network(role):
    tokens = Tokens({"operator": TOKEN})
    guard = PrinterGuard(Settings(), tokens)
    assert guard.admits(role, request("127.0.0.1"))
    assert not guard.admits(role, request("192.0.2.1"))
    assert guard.admits(role, request("192.0.2.1", Authorization=f"Bearer {TOKEN}"))
    assert PrinterGuard(Settings(listen={"allow_open": True}), tokens).admits(role, request("192.0.2.1"))


def test_a_page_of_another_site_cannot_fetch_faces():
    guard = PrinterGuard(Settings(), Tokens())
    guard.check_fetching(request("127.0.0.1"))
    for headers in ({"Host": "rebound.example"}, {"Sec-Fetch-Site": "cross-site"}):
        with pytest.raises(RefusalError):
            guard.check_fetching(request("127.0.0.1", **headers))
