"""Reads the manual: its pages, their blocks of code, and their links."""

import re
import textwrap
from typing import NamedTuple

from harness import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# Fenced with its language, or else indented, which stands for shell.
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$|(?<=\n\n)((?: {4}[^\n]*\n)+)", re.M | re.S)


class Block(NamedTuple):
    language: str
    text: str

    @property
    def commands(self):
        return self.text.replace("\\\n", "").splitlines() if self.language == "sh" else []


def blocks(page):
    return [Block("sh", textwrap.dedent(indented)) if indented else Block(language, text)
            for language, text, indented in BLOCK.findall(PAGES[page].read_text())]


def prose(path):
    return BLOCK.sub("", path.read_text())


def quoted(page):
    """What the prose has between backticks."""
    return re.findall(r"`([^`\n]+)`", prose(PAGES[page]))


def links(page):
    """Each as its file and its anchor, which may be empty."""
    path = PAGES[page]
    return [((path.parent / name).resolve() if name else path, anchor)
            for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(path))]


def anchors(path):
    """As GitHub makes them from the headings."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(path), re.M)}
