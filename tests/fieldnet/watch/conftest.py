from tests.validation.render.browser import browser, page  # noqa: F401
