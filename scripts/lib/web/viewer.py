"""Makes the requests that open pages make, without the cost of a browser."""

import json
import threading
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
INTERVAL = 1.0
FLEET = "fleet"


@contextmanager
def watching(url: str, pages: int = 1, view: str = FLEET) -> Iterator[list[int]]:
    """Watch until the block ends. Gives the sizes of the frames so far; none at all is an error.

    `view` is one of the map page's, or the fleet page with its first source's charts.
    """
    done = threading.Event()
    sizes: list[int] = []

    def get(path: str) -> bytes:
        with _DIRECT.open(f"{url}/{path}", timeout=20) as response:
            return bytes(response.read())

    def address() -> str | None:
        if view != FLEET:
            models = json.loads(get("api/models?limit=1"))["models"]
            return next((f"frame?{each['query']}&view={view}" for each in models), None)
        sources = json.loads(get("api/sources?limit=1"))["sources"]
        names = ({"source": each["key"] or "", "partition": each["partition"]} for each in sources)
        return next((f"frame/fleet?{urlencode(name)}" for name in names), None)

    def watch() -> None:
        path = None
        while not done.is_set():
            with suppress(OSError):  # Like the page, it goes on while the worker starts or ends.
                if path := path or address():
                    sizes.append(len(get(path)))
            done.wait(INTERVAL)

    with ThreadPoolExecutor(pages) as pool:
        viewers = [pool.submit(watch) for _ in range(pages)]
        try:
            yield sizes
        finally:
            done.set()
    for viewer in viewers:
        viewer.result()
    if not sizes:
        raise RuntimeError(f"no frame came from {url}, so nothing was watched")
