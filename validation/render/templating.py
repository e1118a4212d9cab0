"""Fills the pages' templates. Everything that is filled in is escaped."""

from __future__ import annotations

import base64
import hashlib
import re
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from validation.render import words
from validation.render.drawing import node_key, stop_key
from validation.render.tables import MAX_ROWS, tone
from validation.words import count, level

TEMPLATES = Path(__file__).parent / "templates"


def environment(*folders: Path) -> jinja2.Environment:
    """For the templates in `folders`, which may build on the report's."""
    loader = jinja2.FileSystemLoader([*folders, TEMPLATES])
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    helpers = (words.percent, words.metres, words.duration, words.moment, words.listed, words.capital)
    pages.filters.update(
        {helper.__name__: helper for helper in (*helpers, level, tone, node_key, stop_key, _sha256, _prose)}
    )
    pages.filters["counted"] = count
    pages.globals.update(MAX_ROWS=MAX_ROWS, source=lambda name: loader.get_source(pages, name)[0])
    return pages


def _prose(text: str) -> Markup:
    """Commands set as code, and no line break before a per cent sign.

    >>> _prose("Run `fieldnet repair` on <b>.")
    Markup('Run <code>fieldnet repair</code> on &lt;b&gt;.')
    """
    return Markup(re.sub(r"`(fieldnet [^`]*)`", r"<code>\1</code>", str(escape(text))).replace(" %", "&nbsp;%"))


def _sha256(script: str) -> str:
    """How a content security policy names the one script that a page may run."""
    return "sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
