import contextlib
import threading

from fieldnet.watch.board import Board
from fieldnet.watch.server import WatchServer


@contextlib.contextmanager
def serving(surveyor, **options):
    with WatchServer(Board(surveyor, patience_s=8), port=0, **options) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.05])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
