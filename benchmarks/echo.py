"""The least that a FastAPI route can do with a JSON body, as the yardstick for single requests."""

from typing import Any

from fastapi import FastAPI

app = FastAPI()


@app.post("/echo")
async def echo(body: dict[str, Any]) -> dict[str, Any]:
    return body


@app.get("/healthz")
async def healthz() -> None:
    return None
