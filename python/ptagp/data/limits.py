"""The largest inputs that are accepted. Each is far above any published data set."""

from ptagp.errors import InputError

MAX_TEXT_BYTES = 512 * 2**20  # a tim file, with all that it includes
MAX_LINES = 2_000_000  # of a text file, with all that it includes; counted before any is parsed
MAX_SETTINGS_BYTES = 16 * 2**20  # a model, noise or par file
MAX_FEATHER_BYTES = 8 * 2**30  # on disk, and again once unpacked
MAX_TOAS = 2_000_000  # in one pulsar
MAX_DESIGN_COLUMNS = 20_000
MAX_DESIGN_ENTRIES = 500_000_000  # TOAs times columns: 4 GB
MAX_FLAGS = 1_000  # different ones in a tim file
MAX_FLAG_BYTES = 1_000  # one value of one flag
MAX_PULSARS = 2_000
MAX_MODES = 5_000  # of one process
MAX_INCLUDE_DEPTH = 16
MAX_INCLUDED_FILES = 10_000


def check_limit(count: int, limit: int, what: str, where: object) -> None:
    """Refuse `count` of `what` (a plural, such as "TOAs") in the file or setting `where`."""
    if count > limit:
        raise InputError(f"{where}: {count:,} {what}, but the limit is {limit:,}")


def check_shape(toas: int, columns: int, where: object) -> None:
    """Refuse a pulsar that is too large, before its design matrix is allocated."""
    check_limit(toas, MAX_TOAS, "TOAs", where)
    check_limit(columns, MAX_DESIGN_COLUMNS, "timing-model columns", where)
    check_limit(toas * columns, MAX_DESIGN_ENTRIES, "entries in the design matrix", where)
