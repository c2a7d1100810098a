"""What a page is made of. Every string is plain text, which the template escapes."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import ClassVar, Literal

Tone = Literal["", "good", "caution", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph, or a cell of a table."""

    kind: ClassVar[str] = "text"
    text: str
    tone: Tone = ""
    lead: str = ""  # opening words, in bold
    link: str = ""  # a section's anchor


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str | Text]]
    align: str  # "l" or "r" for each column
    title: str = ""
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    name: str
    caption: str
    png: bytes
    size: tuple[int, int]  # CSS pixels

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


Block = Text | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    anchor: str
    blocks: list[Block] = field(default_factory=list)
    listed: bool = True  # in the page's menu


def html(title: str, subtitle: str, sections: Sequence[Section]) -> bytes:
    """Return the whole page, without any section that is empty."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.render(title=title, subtitle=subtitle, sections=[s for s in sections if s.blocks])
    return page.encode(errors="backslashreplace")
