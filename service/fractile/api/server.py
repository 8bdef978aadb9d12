"""Uvicorn's server, which also says where a person should go."""

import logging
import socket

import uvicorn

_log = logging.getLogger("fractile")


class AnnouncingServer(uvicorn.Server):
    """The message waits for the socket, since only then is a port of 0 known, and the link sure to work."""

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            host, port = self.servers[0].sockets[0].getsockname()[:2]
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
            _log.info("The buyer's page is at %s/app and the API's at %s/docs", address, address)
