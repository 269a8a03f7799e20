"""The daemon of the test rig behind its real server."""

from contextlib import asynccontextmanager
from dataclasses import dataclass

import aiohttp

from ems.web.server import serve
from tests.ems.daemon.rig import ISLAND, Rig

MARKUP, FORMULA = '<b>"x"</b>', "=1+1"
ODD_NAMES = f"""
name: </script><i>Odd
control: {{step: 15 min, horizon: 1 h}}
reserve: {{target: 99 %}}
assets:
  town: {{type: load, error: 2 %}}
  '{MARKUP}': {{type: generator, count: 2, min: 50 kW, max: 400 kW, cost: 0.3 /kWh, mtbf: 500 h, mttr: 5 h}}
  '{FORMULA}': {{type: storage, capacity: 500 kWh, charge: 100 kW, discharge: 100 kW}}
"""


@dataclass
class Served:
    rig: Rig
    url: str
    token: str
    session: aiohttp.ClientSession

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {self.token}"}

    async def request(self, method, path, **options):
        """The status, and the answer as JSON or text."""
        async with self.session.request(method, self.url + path, **options) as response:
            is_json = response.content_type == "application/json"
            return response.status, await (response.json() if is_json else response.text())

    async def status(self, method, path, **options):
        return (await self.request(method, path, **options))[0]

    async def get(self, path):
        status, answer = await self.request("GET", path, headers=self.bearer)
        assert status == 200, answer
        return answer

    async def post(self, path, **body):
        return await self.request("POST", path, json=body, headers=self.bearer)


@asynccontextmanager
async def served(folder, text=ISLAND, host=None, **options):
    async with Rig(folder, text, **options) as rig, serve(rig.daemon, host, 0) as link, aiohttp.ClientSession() as http:
        port = link.rpartition(":")[2].partition("/")[0]
        token = (rig.daemon.folder / "token").read_text().strip()
        yield Served(rig, f"{link.partition(':')[0]}://127.0.0.1:{port}", token, http)
