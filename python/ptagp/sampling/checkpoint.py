"""A run's draws, which are only ever appended, and the sampler's last two states."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptagp.arrays import Floats
from ptagp.errors import InputError
from ptagp.sampling.blocks import read_blocks, write_block
from ptagp.sampling.files import flush_to_disk, replacing


@dataclass(frozen=True)
class Snapshot:
    """All that the chains need in order to go on, after `sweeps` sweeps each."""

    sweeps: int
    states: list[dict[str, Floats]]
    statistics: list[dict[str, int]]


class Checkpoints:
    """The `checkpoint` directory of a run folder.

    Draws reach the disk before the state that follows them, so whenever the writer dies, one of the
    states on disk has all its draws.
    """

    def __init__(self, folder: Path, chains: int, parameters: int) -> None:
        self.directory = folder / "checkpoint"
        self._draws = self.directory / "draws.bin"
        self._state = self.directory / "state.bin"
        self._previous = self.directory / "previous.bin"
        self._chains, self._parameters = chains, parameters
        self._ends = {0: 0}  # draws a chain → bytes of the blocks that hold them
        self._saved = 0

    def has_draws(self) -> bool:
        """Return whether any draws were ever written here."""
        return self._draws.exists() and self._draws.stat().st_size > 0

    def read_draws(self) -> Floats:
        """Return the (chain, draw, parameter) draws up to the first block that is cut or corrupt."""
        room = self._draws.stat().st_size // (8 * self._chains * self._parameters) if self.has_draws() else 0
        draws, length = np.empty((self._chains, room, self._parameters)), 0
        for header, values, end in read_blocks(self._draws):
            count = header["count"]
            if header["first"] != length or length + count > room or values.size != draws[:, :count].size:
                break
            draws[:, length : length + count] = values.reshape(self._chains, count, self._parameters)
            length += count
            self._ends[length] = end
        return draws[:, :length]

    def latest(self) -> Snapshot | None:
        """Return the newest state that can be read."""
        return _read_state(self._state) or _read_state(self._previous)

    def recover(self, warmup: int) -> Snapshot:
        """Return the newest state whose draws were found by `read_draws`, and save on from there."""
        problems = []
        for path in (self._state, self._previous):
            snapshot = _read_state(path)
            if snapshot is None:
                problems += [f"{path} is cut or corrupt"] if path.exists() else []
            elif max(snapshot.sweeps - warmup, 0) not in self._ends:
                problems.append(f"{self._draws} is cut or corrupt after draw {max(self._ends):,}")
            else:
                break
        else:
            raise InputError(
                f"cannot resume: {'; '.join(dict.fromkeys(problems)) or f'{self._state} is missing'}. "
                "Nothing was changed, and the sound draws can still be opened. The same command on a new "
                "folder, with the same seed, repeats the run."
            )
        if problems:
            message = f"{problems[0]}. Going on from the checkpoint before, which gives the same draws."
            warnings.warn(message, stacklevel=1)
            self._previous.replace(self._state)
        self._saved = max(snapshot.sweeps - warmup, 0)
        return snapshot

    def save(self, snapshot: Snapshot, draws: Floats) -> None:
        """Store those of the (chain, draw, parameter) draws that are new, and then the state."""
        self.directory.mkdir(exist_ok=True)
        length = draws.shape[1]
        if length > self._saved:
            with self._draws.open("ab") as file:
                file.truncate(self._ends[self._saved])  # what a killed writer left beyond its last state
                header = {"first": self._saved, "count": length - self._saved}
                write_block(file, header, draws[:, self._saved :])
                flush_to_disk(file)
            self._saved, self._ends[length] = length, self._draws.stat().st_size
        sizes = [{name: len(array) for name, array in state.items()} for state in snapshot.states]
        values = np.concatenate([array for state in snapshot.states for array in state.values()])
        contents = {"sweeps": snapshot.sweeps, "statistics": snapshot.statistics, "arrays": sizes}
        with replacing(self._state, keep_old_as=self._previous) as replacement:
            write_block(replacement, contents, values)


def _read_state(path: Path) -> Snapshot | None:
    for header, values, _ in read_blocks(path):
        ends = np.cumsum([size for sizes in header["arrays"] for size in sizes.values()])
        arrays = iter(np.split(values.astype(float), ends))
        states = [{name: next(arrays) for name in sizes} for sizes in header["arrays"]]
        return Snapshot(header["sweeps"], states, header["statistics"])
    return None
