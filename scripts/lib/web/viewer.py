"""Makes the requests that open pages make, without the cost of a browser."""

import json
import threading
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
INTERVAL = 1.0


@contextmanager
def watching(url: str, pages: int = 1, view: str = "map") -> Iterator[list[int]]:
    """Watch until the block ends. Gives the sizes of the frames so far; none at all is an error."""
    done = threading.Event()
    sizes: list[int] = []

    def get(path: str) -> bytes:
        with _DIRECT.open(f"{url}/{path}", timeout=20) as response:
            return bytes(response.read())

    def watch() -> None:
        models = []
        while not done.is_set():
            with suppress(OSError):  # Like the page, it goes on while the worker starts or ends.
                models = models or json.loads(get("api/models?limit=1"))["models"]
                if models:
                    sizes.append(len(get(f"frame?{models[0]['query']}&view={view}")))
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
