from tests.render.browser import browser, page  # noqa: F401
