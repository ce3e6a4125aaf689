"""`serve`: opens the port, prints the address, and cleans up at the end."""

from __future__ import annotations

import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

import waitress

from blendplan.tables.cells import MAX_BYTES
from blendplan.web.guards import HOST, Guard
from blendplan.web.jobs import Jobs
from blendplan.web.routes import application
from blendplan.web.starters import opened
from blendplan.web.uploads import Uploads
from simulators.model.errors import InputError


def serve(campaign: Path | None, port: int, browser: bool) -> None:
    """Runs until Ctrl-C. A campaign with mistakes is opened too, since the page is the place to mend them."""
    first = opened(campaign) if campaign else None
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with (
        suppress(KeyboardInterrupt),
        _listening(port) as listener,
        tempfile.TemporaryDirectory(prefix="blendplan-", ignore_cleanup_errors=True) as folder,
        closing(Jobs(Path(folder, "jobs"))) as jobs,
    ):
        guard = Guard(application(jobs, Uploads(Path(folder, "uploads")), first), listener.getsockname()[1])
        server = waitress.create_server(guard, sockets=[listener], threads=8, max_request_body_size=MAX_BYTES + 1)
        for name in ("SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: sys.exit(0))
        print(guard.address, flush=True)
        print("Open this address in a browser on this computer. Ctrl-C stops the page.", file=sys.stderr)
        if browser:
            threading.Thread(target=webbrowser.open, args=(guard.address,), daemon=True).start()
        server.run()


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError("--port", f"{port} is out of range.", "Give a whole number from 1 to 65,535.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = f"Port {port} cannot be opened ({os.strerror(error.errno or 0)})."
        raise InputError("--port", cause, "Choose another, or leave it out to get a free one.") from None
