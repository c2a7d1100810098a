import json
import pickle
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import feather

from data_samples import arrays, pulsar, write
from ptagp import InputError, read_pulsar, write_pulsar
from ptagp.data import limits
from shared_data import DATA, needs_shared

GOOD = arrays()
META = {"name": GOOD["name"], "pos": GOOD["pos"]}


def table(meta=META, **changes):
    columns = {name: GOOD[name] for name in ("toas", "residuals", "toaerrs", "freqs")}
    columns |= {f"Mmat_{n}": GOOD["design"][:, n].copy() for n in (2, 0, 1)} | changes
    present = {name: column for name, column in columns.items() if column is not None}
    return pa.table(present, metadata=None if meta is None else {"json": json.dumps(meta)})


def saved(folder, content, **options):
    feather.write_feather(content, folder / "p.feather", **options)
    return folder / "p.feather"


@given(
    st.lists(
        st.text(st.characters(exclude_categories=("Cs",), exclude_characters="\0")), min_size=6, max_size=6
    )
)
def test_any_backend_names_survive(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.feather"
    write_pulsar(pulsar(6, flags={"f": names}), path)
    back = read_pulsar(path)
    assert back.backend_flags.tolist() == back.flags["f"].tolist() == names
    assert feather.read_table(path)["flags_f"].to_pylist() == names


def test_every_field_survives(tmp_path):
    rng = np.random.default_rng(0)
    numbers = {
        "stoas": GOOD["toas"] + 100,
        "sunssb": rng.normal(size=(30, 6)),
        "planetssb": rng.normal(size=(30, 9, 6)),
        "pos_t": np.tile(GOOD["pos"], (30, 1)),
    }
    others = {
        "noisedict": {"a": 1.0, "b": None},
        "design_names": ("x", "y", "z"),
        "notes": ("ν",),
        "metadata": {"dm": 3.0},
    }
    original = pulsar(**numbers, **others, telescope=["gbt"] * 30, flags={"my_flag": ["a/b c.d"] * 30})
    path = tmp_path / "new folder" / "p.feather"
    write_pulsar(original, path)
    back = read_pulsar(path)
    assert (back.digest(), back.source, back.telescope[0]) == (original.digest(), (path,), "gbt")
    assert {name: getattr(back, name) for name in others} == others
    for name, array in numbers.items():
        np.testing.assert_array_equal(getattr(back, name), array)
    np.testing.assert_array_equal(feather.read_table(path)["planetssb_2_1"], numbers["planetssb"][:, 2, 1])
    assert pickle.loads(pickle.dumps(back)).digest() == original.digest()
    assert list(path.parent.iterdir()) == [path]


def test_absent_fields_stay_absent(tmp_path):
    write_pulsar(pulsar(), tmp_path / "p.feather")
    back = read_pulsar(tmp_path / "p.feather")
    assert (back.sunssb, back.planetssb, back.pos_t, back.stoas, back.telescope) == (None,) * 5


@pytest.mark.parametrize(
    "options", [{}, {"chunksize": 7}, {"compression": "zstd"}, {"compression": "uncompressed"}]
)
@pytest.mark.parametrize(
    "kind", [pa.string(), pa.large_string(), pa.binary(), pa.dictionary(pa.int8(), pa.string())]
)
def test_other_writers_layouts(tmp_path, options, kind):
    backends = ["a", None, "bé"] * 10
    content = table(freqs=GOOD["freqs"].astype(np.int32), backend_flags=pa.array(backends).cast(kind))
    assert (
        read_pulsar(saved(tmp_path, content, **options)).digest() == pulsar(backend_flags=backends).digest()
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"toaerrs": None}, "lacks the columns toaerrs"),
        ({"Mmat_1": None}, "Mmat_1 of the design matrix is missing"),
        (
            {"residuals": [None, *GOOD["residuals"][1:]]},
            r"p.feather: pulsar J1234\+5678: residuals\[0\] is nan",
        ),
        ({"freqs": ["L"] * 30}, "freqs holds string"),
        ({"toas": GOOD["toas"].astype(np.float32)}, "single precision"),
        ({"meta": None}, "no valid `json` metadata"),
        ({"meta": {"name": "J1"}}, "lacks the pulsar's pos"),
        ({"meta": META | {"ptagp": {"format": 2}}}, "upgrade"),
    ],
)
def test_bad_content(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_pulsar(saved(tmp_path, table(**changes)))


def test_an_untidy_noise_dictionary(tmp_path):
    stored = {"a": "n/a", "rho": [-7, -8], "b": np.nan, "c": np.inf, "x_log10_ecorr": -np.inf, "d": 1}
    found = read_pulsar(saved(tmp_path, table(META | {"noisedict": stored})))
    assert found.noisedict == {"rho_0": -7, "rho_1": -8, "b": None, "c": None, "x_log10_ecorr": -30, "d": 1}
    assert "a is 'n/a'" in found.notes[0]


def test_a_cut_file_is_refused_wherever_it_is_cut(tmp_path):
    content = saved(tmp_path, table()).read_bytes()
    for length in range(0, len(content), 37):
        with pytest.raises(InputError, match=r"cut\.feather"):
            read_pulsar(write(tmp_path / "cut.feather", content[:length]))


def test_a_pickle_is_not_loaded(tmp_path):
    with pytest.raises(InputError, match="is a pickle"):
        read_pulsar(write(tmp_path / "p.pkl", pickle.dumps(pulsar())))


def test_limits(tmp_path, monkeypatch):
    path = saved(tmp_path, table())
    monkeypatch.setattr(limits, "MAX_DESIGN_ENTRIES", 89)
    with pytest.raises(InputError, match=r"p\.feather: 90 entries"):
        read_pulsar(path)


def test_an_unwritable_place(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_pulsar(pulsar(), write(tmp_path / "file", "x") / "p.feather")


def test_reading_and_writing_import_nothing_heavy(tmp_path):
    code = (
        "import sys, ptagp; p = ptagp.read_pulsar(sys.argv[1]); ptagp.write_pulsar(p, sys.argv[1]);"
        "print(sorted({'pandas', 'scipy', 'pint'} & set(sys.modules)))"
    )
    path = saved(tmp_path, table(flags_f=["a"] * 30))
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "[]"


@needs_shared
@pytest.mark.parametrize("name", ["ng15/J0557+1551", "epta_dr2/J1801-1417", "mdc_open2/J0030+0451"])
def test_real_files_read_as_pyarrow_reads_them(name):
    path = DATA / f"{name}.feather"
    ours, theirs = read_pulsar(path), feather.read_table(path).to_pydict()
    for column in ("toas", "residuals", "toaerrs", "freqs", "backend_flags"):
        assert getattr(ours, column).tolist() == theirs[column]
    assert ours.design.T.tolist() == [
        values for column, values in theirs.items() if column.startswith("Mmat_")
    ]
    flags = {column[6:]: values for column, values in theirs.items() if column.startswith("flags_")}
    assert {flag: values.tolist() for flag, values in ours.flags.items()} == flags
