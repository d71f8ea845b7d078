"""The dashboard of a live swarm."""

import threading
from contextlib import ExitStack, contextmanager

from support.browser import DESK, call, expect, open_page


@contextmanager
def open_held(browser, url, **options):
    """With the run kept going. A hold lapses unless renewed, and a page may be slow to load."""
    loaded = threading.Event()

    def keep_holding():
        while not loaded.wait(1):
            call(url, "hold", on=True)

    assert call(url, "hold", on=True) == {"result": None}
    (holder := threading.Thread(target=keep_holding)).start()
    with ExitStack() as stack:
        try:
            page = stack.enter_context(open_page(browser, url, **DESK, **options))
            expect(page.get_by_label("Keep running")).to_be_checked()
        finally:
            loaded.set()
            holder.join()
        yield page
