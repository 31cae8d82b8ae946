"""A report as the blocks of text that a reader sees. Markup that could show something else is refused."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from validation._checking._comparison import QUANTITY_VERDICTS
from validation._evidence._printable import printable

STYLE_SHEETS = (
    "116010115f0a52fed3d4f4d69f515eee48cd4bdd936cf91e109edd6f42c0a965",
    "ee515e215617c4689f2a43ceeb8a0f3bd2111e7da03a32b3aa0d7e058b3bce70",
    "8afaff11fa5d60d50ef3a25d70072f6d3217ac68db1e9666434445d213bd2144",
)
"""The hash of every report.css that has been in a bundle, since CSS can hide or add any text. Only ever add to it."""

_HEAD = re.compile(
    r'\s*<!doctype html>\s*<html lang="en">\s*<head>\s*<meta charset="utf-8">\s*'
    r"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">\s*"""
    r'<meta name="viewport" content="[^"<>]*">\s*(?P<title><title>[^<]*</title>)\s*<style>(?P<style>[^<]*)</style>\s*</head>'
)
# A comment, and a tag that closes itself, mean one thing to a browser and another to an XML parser.
_AMBIGUOUS = re.compile(r"<[!?]|<(?!line |circle )[^<]*/>")
_INLINE = {"span", "b", "i", "a", "code", "strong"}
_FLOW = {"h1", "h2", "h3", "h4", "p", "pre", "div", "section", "table", "figure"}
_CONTAINERS = {
    "html": {"title", "body"},
    **dict.fromkeys(["body", "section", "div"], _FLOW),
    "table": {"thead", "tr"},
    "thead": {"tr"},
    "tr": {"th", "td"},
    "figure": {"svg", "figcaption"},
    "svg": {"line", "text", "g"},
    "g": {"line", "circle"},
    "line": set(),
    "circle": set(),
}
_MARKS = (*QUANTITY_VERDICTS, "error")
_MARK = f"(?:{'|'.join(_MARKS)})"
_PLACE = r"-?\d+(?:\.\d+)?"
_CELL = {"class": "name|number|right|soft", "style": r"width: \d\d?em", "colspan": "4"}
_ATTRIBUTES = {
    "div": {"class": f"verdict {_MARK}|pair|together"},
    "section": {"id": r"analysis-\d+", "class": "together"},
    "p": {"class": f"soft|run|notice {_MARK}"},
    "span": {"class": f"soft|bar|flag|badge {_MARK}", "style": r"width: \d+%"},
    "a": {"href": r"#analysis-\d+"},
    "table": {"class": "facts|sign|wide"},
    "tr": {"class": _MARK},
    "th": _CELL,
    "td": _CELL,
    "svg": {"viewBox": r"0 0 720 \d+", "role": "img", "aria-label": r"\D*"},
    "g": {"class": "python|r"},
    "line": {"class": "grid|zero", **dict.fromkeys(["x1", "x2", "y1", "y2"], _PLACE)},
    "circle": {"cx": _PLACE, "cy": _PLACE, "r": r"2\.7"},
    "text": {"x": _PLACE, "y": _PLACE, "text-anchor": "middle|end"},
}


class ForeignMarkupError(Exception):
    """The page holds something that no audit writes."""


@dataclass(frozen=True)
class Block:
    """A heading, paragraph, listing, table row or plot. `marks` are the verdicts that colour it, in order."""

    kind: str
    cells: tuple[str, ...]
    marks: tuple[str, ...]
    element: Element


def squeezed(text: str) -> str:
    return " ".join(text.split())


def style_hash(css: str) -> str:
    return hashlib.sha256(squeezed(css).encode()).hexdigest()


def _require_plain(element: Element) -> None:
    for name, value in element.attrib.items():
        if not re.fullmatch(_ATTRIBUTES.get(element.tag, {}).get(name, "(?!)"), value):
            raise ForeignMarkupError(f"it has <{element.tag} {name}={value[:60]!r}>")
    holds_text = element.tag not in _CONTAINERS or element.get("class", "").startswith("verdict")
    texts = [element.text or "", *(child.tail or "" for child in element)]
    if any(printable(text) != text or (text.strip() and not holds_text) for text in texts):
        raise ForeignMarkupError(f"it has the text {squeezed(' '.join(texts))[:60]!r} directly in <{element.tag}>")
    if element.get("class") == "bar" and _text(element):
        raise ForeignMarkupError("it has text in a bar")
    allowed = set() if element.tag == "text" else _INLINE if holds_text else _CONTAINERS[element.tag]
    for child in element:
        if child.tag not in allowed:
            raise ForeignMarkupError(f"it has <{child.tag}> in <{element.tag}>")
        _require_plain(child)


def _text(element: Element) -> str:
    text = "".join(element.itertext())
    return text if element.tag == "pre" else squeezed(text)


def _blocks(element: Element, table: str | None = None) -> Iterator[Block]:
    marks = tuple(word for each in element.iter() for word in each.get("class", "").split() if word in _MARKS)
    if element.tag == "tr":
        yield Block("fact" if table in ("facts", "sign") else "row", tuple(map(_text, element)), marks, element)
    elif element.get("class", "").startswith("verdict"):
        headline = squeezed(element.findtext("strong") or "")
        yield Block("verdict", (headline, _text(element).removeprefix(headline)), marks, element)
    elif element.tag in _CONTAINERS and element.tag != "svg":
        for child in element:
            yield from _blocks(child, element.get("class") if element.tag == "table" else table)
    else:
        yield Block(element.tag, (_text(element),), marks, element)


def read_page(content: bytes) -> list[Block]:
    """Reports are well-formed XML after their head, so an XML parser, which forgives nothing, reads them."""
    page = content.decode(errors="replace")
    if (head := _HEAD.match(page)) is None:
        raise ForeignMarkupError("its head has been changed")
    if style_hash(head["style"]) not in STYLE_SHEETS:
        raise ForeignMarkupError("its style sheet is none of those that this or an earlier release writes")
    if found := _AMBIGUOUS.search(body := page[head.end() :]):
        raise ForeignMarkupError(f"it has {body[found.start() :][:60]!r}")
    try:
        _require_plain(root := ElementTree.fromstring(f"<html>{head['title']}{body}"))
        return list(_blocks(root))
    except (ElementTree.ParseError, RecursionError) as error:
        raise ForeignMarkupError(f"it is not well formed ({str(error).partition(':')[0]})") from None
