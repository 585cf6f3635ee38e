"""The routes that read: JSON under /api/v1, health and metrics."""

import asyncio
import importlib
import json

from aiohttp import web

from agent.web import live, records, sludge
from agent.web.regions import operating_map
from agent.web.request import DAEMON, flag, query, reactor_of
from agent.web.whatif import PARAMETERS, what_if

routes = web.RouteTableDef()
REACTOR = "/api/v1/reactors/{reactor:[^/]+}"


@routes.get("/healthz")
async def _health(request: web.Request) -> web.Response:
    health = live.health(request.app[DAEMON])
    return web.json_response(health, status=200 if health["healthy"] else 503)


@routes.get("/metrics")
async def _metrics(request: web.Request) -> web.Response:
    metrics = await asyncio.to_thread(importlib.import_module, "agent.web.metrics")
    text = await asyncio.to_thread(metrics.Snapshot(request.app[DAEMON]).text)
    return web.Response(body=text, headers={"Content-Type": metrics.CONTENT_TYPE})


@routes.get("/api/v1/status")
async def _status(request: web.Request) -> web.Response:
    daemon = request.app[DAEMON]
    plant = {"reactors": live.overview(daemon), "alarms": live.alarms(daemon)}
    return web.json_response(live.agent(daemon) | plant)


@routes.get("/api/v1/reactors")
async def _reactors(request: web.Request) -> web.Response:
    return web.json_response(live.states(request.app[DAEMON]))


@routes.get(REACTOR)
async def _reactor(request: web.Request) -> web.Response:
    daemon, name = request.app[DAEMON], reactor_of(request)
    return web.json_response(live.reactor(daemon, name) | {"signals": live.signals(daemon, name)})


@routes.get(f"{REACTOR}/what-if")
async def _what_if(request: web.Request) -> web.Response:
    given = query(request, *PARAMETERS)
    return web.json_response(await what_if(request.app[DAEMON], reactor_of(request), given))


@routes.get(f"{REACTOR}/map")
async def _map(request: web.Request) -> web.Response:
    return web.json_response(await operating_map(request.app[DAEMON], reactor_of(request)))


@routes.get(f"{REACTOR}/trend")
async def _trend(request: web.Request) -> web.Response:
    return web.json_response(await records.trend(request))


@routes.get(f"{REACTOR}/sludge")
async def _sludge(request: web.Request) -> web.Response:
    recorded = await sludge.recorded(request, query(request, "span"))
    text = await asyncio.to_thread(json.dumps, sludge.present(request) | recorded)
    return web.json_response(text=text)


@routes.get("/api/v1/alarms")
async def _alarms(request: web.Request) -> web.Response:
    return web.json_response(live.alarms(request.app[DAEMON], normal_too=flag(query(request, "all"), "all")))


@routes.get("/api/v1/alarms/load")
async def _load(request: web.Request) -> web.Response:
    return web.json_response(await records.load(request))


@routes.get("/api/v1/journal")
async def _journal(request: web.Request) -> web.Response:
    return web.json_response(await records.journal(request))


@routes.get("/api/v1/refused")
async def _refused(request: web.Request) -> web.Response:
    return web.json_response(await records.refused(request))
