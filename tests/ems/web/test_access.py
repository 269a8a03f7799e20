"""Who may read and change what."""

import asyncio
import logging
import ssl
import subprocess

import pytest

from ems.web import access, server
from ems.web.access import Limiter, Rate
from ems.web.routes import ROUTES
from ems.web.server import serve
from ems.web.token import find_token
from grid.errors import InputError
from grid.site.web import Web
from tests.ems.daemon.rig import ISLAND, Rig
from tests.ems.web.served import served
from tests.support import program, site_from

CHANGES = {
    "/api/mode": {"mode": "shadow"},
    "/api/order": {"asset": "cheap", "order": "out_of_service"},
    "/api/target": {"target": 0.9},
    "/api/acknowledge": {"code": "stale"},
    "/api/clear-lock-out": {"asset": "cheap"},
    "/api/trip": {"asset": "cheap"},
}
READS = [route.path for route in ROUTES if route.method == "GET"]
SECRET = "correct-horse-battery"


async def raw(site, text):
    reader, writer = await asyncio.open_connection("127.0.0.1", int(site.url.rpartition(":")[2]))
    writer.write(text.encode())
    try:
        return await asyncio.wait_for(reader.readline(), 60)
    finally:
        writer.close()


async def test_every_route_that_changes_something_needs_the_token(tmp_path):
    changing = [route for route in ROUTES if route.method != "GET"]
    assert {route.path for route in changing} == CHANGES.keys()
    async with served(tmp_path) as site:
        before = await site.get("/api/state")
        not_it = [{}, *({"Authorization": text} for text in ("Bearer", f"Bearer {site.token[:-1]}", site.token))]
        for route in changing:
            body = CHANGES[route.path]
            for headers in not_it:
                assert await site.status(route.method, route.path, json=body, headers=headers) == 401
            assert await site.status(route.method, f"{route.path}?token={site.token}", json=body) == 401
            assert await site.status("GET", route.path, params={"mode": "shadow"}) == 405
        assert await site.get("/api/state") == before
        assert [event["kind"] for event in (await site.get("/api/history"))["events"]].count("action") == 0
        for route in changing:
            assert (await site.post(route.path, **CHANGES[route.path]))[0] in (200, 400)
        assert (await site.get("/api/state"))["mode"] == "shadow"


async def test_reading_is_open_on_loopback(tmp_path):
    async with served(tmp_path) as site:
        assert {path: await site.status("GET", path) for path in READS} == dict.fromkeys(READS, 200)
        assert await site.status("HEAD", "/") == 200
        assert await site.status("GET", "/nothing") == 404


@pytest.mark.parametrize("way", [{"host": "0.0.0.0"}, {"change": {"web.names": ["ems.test"]}}])
async def test_reading_needs_the_token_where_others_can_reach_the_daemon(tmp_path, way):
    async with served(tmp_path, "name: Hidden rock" + ISLAND, **way) as site:
        for path in READS:
            status, answer = await site.request("GET", path)
            assert status == 401 and "Hidden rock" not in str(answer)
            assert await site.status("GET", path, headers=site.bearer) == 200
        named = await site.status("GET", "/healthz", headers=site.bearer | {"Host": "ems.test:8080"})
        assert named == (200 if "change" in way else 403)


async def test_foreign_hosts_and_origins_are_refused_even_with_the_token(tmp_path):
    async with served(tmp_path) as site:
        for host in ("other.test", "127.0.0.1.other.test", "other.test@127.0.0.1", "192.0.2.1", "[::1", ""):
            assert await site.status("GET", "/api/state", headers=site.bearer | {"Host": host}) == 403, host
        for host in ("localhost:9", "[::1]:9", "LOCALHOST."):  # as through a tunnel
            assert await site.status("GET", "/api/state", headers={"Host": host}) == 200, host
        for origin in ("http://other.test", "null", "http://127.0.0.1:1", site.url + ".other.test"):
            headers = site.bearer | {"Origin": origin}
            assert await site.status("POST", "/api/mode", json={"mode": "shadow"}, headers=headers) == 403, origin
            assert await site.status("GET", "/api/state", headers=headers) == 403, origin
        assert site.rig.daemon.mode == "control"
        ours = site.bearer | {"Origin": site.url}
        assert await site.status("POST", "/api/mode", json={"mode": "shadow"}, headers=ours) == 200


async def test_large_bodies_are_refused_whether_or_not_they_state_their_length(tmp_path):
    async def chunks():
        for _ in range(10):
            yield b" " * 1000

    async with served(tmp_path) as site:
        for data in (b" " * 5000, chunks()):
            assert await site.status("POST", "/api/mode", data=data, headers=site.bearer) == 413


async def test_too_many_requests_are_refused_but_do_not_lock_out_the_operator(tmp_path, monkeypatch):
    for name in ("READS", "REFUSALS"):
        monkeypatch.setattr(access, name, Rate(0, 3 + (name == "READS")))
    async with served(tmp_path) as site:
        assert [await site.status("GET", "/healthz") for _ in range(5)] == [200] * 4 + [429]
        assert [await site.status("POST", "/api/mode") for _ in range(4)] == [401] * 3 + [429]
        assert (await site.get("/healthz"))["healthy"]
        assert (await site.post("/api/mode", mode="shadow"))[0] == 200


def test_a_bucket_refills_at_its_rate_and_no_further():
    now_s = [0.0]
    limiter, rate = Limiter(lambda: now_s[0]), Rate(per_s=2, burst=3)

    def granted():
        return sum(limiter.allows("a", rate) for _ in range(10))

    assert granted() == 3 and limiter.allows("b", rate)
    now_s[0] += 1
    assert granted() == 2
    now_s[0] += 1000
    assert granted() == 3


async def test_connections_beyond_the_limit_are_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 1)
    async with served(tmp_path) as site:
        await site.get("/healthz")  # its connection stays open
        assert await raw(site, "") == b""
        assert (await site.get("/healthz"))["healthy"]


async def test_the_token_reaches_no_log_page_or_history(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with served(tmp_path) as site:
        await site.post("/api/target", target=0.9)
        await site.post("/api/target", target="high")
        answers = [str(await site.get(f"{path}?{'' if 'history' in path else site.token}")) for path in READS]
        malformed = f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization : Bearer {site.token}\r\n\r\n"
        assert b" 400 " in await raw(site, malformed)
    stored = [path.read_bytes() for path in site.rig.daemon.folder.iterdir() if path.name != "token"]
    assert "set the target to 90 %" in caplog.text and stored
    assert not any(site.token in text for text in (caplog.text, *answers))
    assert not any(site.token.encode() in content for content in stored)


async def test_only_the_demo_or_a_terminal_gets_a_link_with_the_token(tmp_path, monkeypatch):
    async def link():
        async with serve(rig.daemon, None, 0) as shown:
            return shown

    async with Rig(tmp_path) as rig:
        monkeypatch.setattr("sys.stdout.isatty", lambda: False)
        assert (await link()).endswith("/")
        monkeypatch.setattr("sys.stdout.isatty", lambda: True)
        assert (await link()).endswith("/#token=" + (rig.daemon.folder / "token").read_text().strip())
        monkeypatch.setenv("EMS_TOKEN", SECRET)
        assert (await link()).endswith("/")


def test_a_generated_token_is_private_and_lasts(tmp_path):
    first = find_token(Web(), tmp_path)
    assert (tmp_path / "token").stat().st_mode & 0o777 == 0o600
    assert find_token(Web(), tmp_path) == first and first.secret not in repr(first)
    (tmp_path / "token").write_text("")
    assert find_token(Web(), tmp_path) != first
    assert len(find_token(Web(), tmp_path / "no such folder").secret) >= 32


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_comes_before_the_environment(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("EMS_TOKEN", "from-the-environment")
    (tmp_path / "mine").write_bytes(f"{SECRET}\r\n".encode(encoding))
    assert find_token(Web(token_file=tmp_path / "mine"), tmp_path).secret == SECRET
    assert find_token(Web(), tmp_path).secret == "from-the-environment"
    assert not (tmp_path / "token").exists()


def test_a_weak_or_misplaced_token_is_refused_without_being_quoted(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_TOKEN", "hunter2")
    with pytest.raises(InputError, match="16 to 512") as weak:
        find_token(Web(), tmp_path)
    with pytest.raises(InputError, match="must not hold the token") as misplaced:
        site_from(ISLAND + "web: {token: hunter2}")
    assert "hunter2" not in f"{weak.value}{misplaced.value}"


async def test_tls(tmp_path):
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=ems"
    command = [program("openssl"), *make.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    await asyncio.to_thread(subprocess.run, command, cwd=tmp_path, check=True, capture_output=True)
    async with served(tmp_path, change={"web.cert_file": "cert.pem", "web.key_file": "key.pem"}) as site:
        assert site.url.startswith("https://")
        assert await site.status("GET", "/healthz", ssl=ssl.create_default_context(cafile=tmp_path / "cert.pem")) == 200
    with pytest.raises(InputError, match=r"cert\.pem: it cannot be used for TLS"):
        async with served(tmp_path, change={"web.cert_file": "cert.pem"}):
            pass


async def test_a_busy_port_is_named(tmp_path):
    async with served(tmp_path) as site:
        port = int(site.url.rpartition(":")[2])
        with pytest.raises(InputError, match=f"{port}: the daemon cannot listen here: address already in use"):
            async with serve(site.rig.daemon, None, port):
                pass
