"""The lines of par, tim and noise files, without comments and with INCLUDE followed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ptagp.data import limits
from ptagp.data.text import StrPath, read_text, user_path
from ptagp.errors import InputError

# A `#` that starts a word, or tempo's `C` at the start of a line.
COMMENT = r"(?:^|\s)#|^\s*CC?(?:\s|$)"
_COMMENT = re.compile(COMMENT)


@dataclass(frozen=True, slots=True)
class Line:
    """A line that is neither blank nor a comment."""

    path: Path
    number: int
    text: str  # with its leading spaces, since tempo's TOA formats count columns

    @property
    def words(self) -> list[str]:
        return self.text.split()

    @property
    def key(self) -> str:
        """The first word, in capitals."""
        return self.text.split(None, 1)[0].upper()

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.number}"


def own_lines(path: Path, text: str) -> Iterator[Line]:
    """Yield the lines of `text`, which came from `path`."""
    for number, line in enumerate(text.split("\n"), 1):
        if comment := _COMMENT.search(line):
            line = line[: comment.start()]
        if line := line.rstrip():
            yield Line(path, number, line)


class Includes:
    """Opens a file and those that it includes, within the limits on their depth, number and total size."""

    def __init__(self, path: StrPath, limit: int) -> None:
        self.top = user_path(path)
        self._limit = limit
        self._size = 0
        self._lines = 0
        self._files = 0

    def lines(self, chain: tuple[Path, ...]) -> Iterator[Line]:
        """Yield the lines of the last file in a `chain` of includes that starts at `top`."""
        text = read_text(chain[-1], limit=self._limit, comment=COMMENT)
        self._size += len(text)
        limits.check_limit(self._size, self._limit, "bytes with the files that it includes", self.top)
        self._lines += text.count("\n")
        limits.check_limit(self._lines, limits.MAX_LINES, "lines with the files that it includes", self.top)
        return own_lines(chain[-1], text)

    def follow(self, line: Line, chain: tuple[Path, ...]) -> tuple[Path, ...]:
        """Return `chain` extended by the file that an INCLUDE line names."""
        name = line.text.strip()[len("INCLUDE") :].strip().strip("\"'")
        if not name:
            raise InputError(f"{line.where}: INCLUDE names no file")
        # tempo2 and PINT look beside the including file; tempo looks where it was run.
        spellings = [user_path(name), user_path(name.replace("\\", "/"))]
        places = [folder / path for folder in (line.path.parent, self.top.parent) for path in spellings]
        found = next((place for place in places if _is_file(place)), None)
        if found is None:
            raise InputError(f"{line.where}: INCLUDE names {places[0]}, but there is no such file")
        if any(found.samefile(parent) for parent in chain):
            cycle = " → ".join(path.name for path in (*chain, found))
            raise InputError(f"{line.where}: INCLUDE makes a cycle: {cycle}")
        self._files += 1
        limits.check_limit(len(chain), limits.MAX_INCLUDE_DEPTH, "levels of INCLUDE", line.where)
        limits.check_limit(self._files, limits.MAX_INCLUDED_FILES, "files read by INCLUDE", line.where)
        return (*chain, found)


def read_lines(path: StrPath) -> list[Line]:
    """Return the lines of a par or noise file, with those of included files in their place."""
    includes = Includes(path, limits.MAX_SETTINGS_BYTES)

    def walk(chain: tuple[Path, ...]) -> Iterator[Line]:
        for line in includes.lines(chain):
            if line.key == "INCLUDE":
                yield from walk(includes.follow(line, chain))
            else:
                yield line

    return list(walk((includes.top,)))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long, or a folder that is closed to us
        return False
