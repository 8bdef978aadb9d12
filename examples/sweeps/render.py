"""Draws every sweep in this folder, with no server: python examples/sweeps/render.py [FOLDER]"""

import json
import sys
from pathlib import Path

from fractile import LocalClient


def render_all(folder: Path) -> None:
    """Write one PNG for each request, under the request's name."""
    folder.mkdir(parents=True, exist_ok=True)
    client = LocalClient()
    for source in sorted(Path(__file__).parent.glob("*.json")):
        picture = folder / f"{source.stem}.png"
        picture.write_bytes(client.sweep_file(json.loads(source.read_bytes()), "png"))
        print(picture)


if __name__ == "__main__":
    render_all(Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures"))
