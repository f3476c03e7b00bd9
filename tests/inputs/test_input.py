"""Specs and masks as people save them, and the limits."""

import codecs
import io
import json
import resource
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from known import ROOT

from tatami_cli import InputError, Region, count_exactly, reweight, run
from tatami_cli.inputs.betas import parse_betas
from tatami_cli.inputs.result import parse_results
from tatami_cli.inputs.source import read_spec
from tatami_cli.inputs.spec import KEYS, parse_spec
from tatami_cli.inputs.spec_file import spec_from_text
from tatami_cli.inputs.text import decode

CLEAN = '[region]\nshape = "square"\nsize = 10\n[ladder]\ndelta_beta = 0.25\nreplicas = 4\n[run]\nmcs = 500000\n'
SHAPE = [[0, 1, 1], [1, 1, 0], [1, 0, 1]]


def parsed(text, *settings):
    return spec_from_text(text, Path("my.toml"), settings)


def saved_by_numpy(**options):
    text = io.StringIO()
    np.savetxt(text, SHAPE, **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(encoding) for encoding in ["utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
        ("# café – été\n" + CLEAN).encode("cp1252"),  # noqa: RUF001
        ("# 畳の表\n" + CLEAN).encode("shift_jis"),
        *(CLEAN.replace("\n", end).encode() for end in ["\r\n", "\r", "\r\r\n"]),
        CLEAN.upper().encode(),
        *(CLEAN.replace("500000", mcs).encode() for mcs in ["5e5", "500_000", '"5e5"', '" 500000"', "500000.0"]),
        CLEAN.replace("0.25", '"0.25"').replace("delta_beta", "delta-beta").encode(),
    ],
)
def test_a_spec_in_any_dress(tmp_path, data):
    (tmp_path / "spec.toml").write_bytes(data)
    assert read_spec(tmp_path / "spec.toml").as_sections() == parsed(CLEAN).as_sections()
    assert parsed(CLEAN).ladder.couplings == (-0.25, 0, 0.25, 0.5) and parsed(CLEAN).mcs == 500_000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0,25", "line 5.*comma"),
        ("0.25", '"0,25"', "line 5: ladder.delta_beta.*comma"),
        ('"square"', "\u201csquare\u201d", "line 2.*curly quotes"),
        ('"square"', "square", "line 2.*needs quotes"),
        ('"square"', '"sqare"', "line 2: region.shape.*did you mean square"),
        ("mcs", "mc", "line 8: run.mc is not known; did you mean mcs"),
        ("size = 10", "size = 10\nseed = 1", r"region.seed.*belongs under \[run\]"),
        ("size = 10", "size = 10\nSIZE = 11", "given twice"),
        ("size = 10", "size = 10\nsize = 11", "line 4.*given twice"),
        ('"square"', '"square"\nshape = "aztec"', "line 3.*given twice"),
        ("mcs = 500000", "check = true\ncheck = false", "line 9.*given twice"),
        ("[run]", "[run]\n[run]", "line 8.*given twice"),
        *(("replicas = 4", f"betas = {bad}", "a digit after it") for bad in ["[-2., 0., 2.]", "[-2.  0.  2.]"]),
        ("replicas = 4", "betas = [-2.5  0.5]", "needs commas"),
        ("replicas = 4", "betas = [0, .5]", "a 0 before the point"),
        ("replicas = 4", "betas = array([-2., 2.])", "the list alone"),
        ("mcs = 500000", "seed = 9007199254740993.0", "run.seed .* write all its digits"),
        ("size = 10", "order = 10", "region.order does not apply"),
        ("size = 10\n", "", "takes size"),
        ("[run]", "[runs]", "did you mean run"),
        *(("= 10", f"= {bad}", "region.size must be a whole number") for bad in ["true", "0", "2.5", "nan", "[1]"]),
        ("500000", '"500.000"', "thousands"),
        ("0.25", "inf", "ladder.delta_beta must be a number"),
        ("replicas = 4\n", "", "needs replicas"),
        ("replicas = 4", "replicas = 4\nbetas = [1]", "in place of"),
        ("delta_beta = 0.25\nreplicas = 4", "betas = [0,5, 1,5]", "must ascend"),
        ("mcs = 500000", "mcs = 5\ntarget_error = 0.1", "in place of"),
        ("mcs = 500000", 'max_time = "soon"', "positive time"),
        ("[run]", "[ladder.dimers]\n[run]", "joint = true"),
        ("500000", "[" * 5000, "nested too deeply"),
        ("size = 10", 'size = 10\nlabel = "\ufffd\\"', "line 4.*Shift JIS"),
        ("= 10", "= 0x" + "f" * 5000, "very many digits"),
        ("= 10", "= [0x" + "f" * 5000 + "]", "very many digits"),
        ("mcs = 500000", "target_error = 5%", "per cent needs quotes"),
        ("size = 10", 'size = 10\nlabel = "caf\ufffd"', "save the file as UTF-8"),
    ],
)
def test_a_bad_spec_names_file_place_and_cure(old, new, message):
    with pytest.raises(InputError, match=f"^my.toml.*{message}"):
        parsed(CLEAN.replace(old, new))


def test_a_large_seed_keeps_its_digits():
    for seed in (2**53 + 1, '"9007199254740993.0"'):
        assert parsed(CLEAN, f"run.seed={seed}").seed == 2**53 + 1


@pytest.mark.parametrize(
    ("text", "advice", "values"),
    [("0:0.25:5", "0:5:0.25", 21), ("-2:0.5:2", "-2:2:0.5", 9), ("2:2:10", "2:10:2", 5), ("1:0.5:3", "1:3:0.5", 5)],
)
def test_a_range_with_its_step_in_the_middle_is_refused(text, advice, values):
    with pytest.raises(InputError, match=f"write {advice},"):
        parse_betas(text)
    assert len(parse_betas(advice)) == values


def test_ranges_that_have_one_reading():
    ranges = {"0:1:1": [0, 1], "0:1:0.7": [0, 0.7, 1], "-5:1:2": [-5, -3, -1, 1], "2:2:0.1": [2], "-4:0:4": [-4, 0]}
    assert {text: parse_betas(text).tolist() for text in ranges} == ranges


def test_a_target_in_per_cent():
    assert parsed(CLEAN, "run.target_error=5%").target_error == 0.05
    with pytest.warns(UserWarning, match='which is 500%; for 5%, write "5%"'):
        assert parsed(CLEAN, "run.target_error=5").target_error == 5


def test_what_is_given_twice_is_not_dropped_in_silence(tatami):
    done = tatami("exact", "spec.toml", "--set=region.size=2", "--set=region.size=3")
    assert "Warning: --set gives region.size several" in done.err
    assert "--max-n takes one value" in tatami("exact", "spec.toml", "--max-n=0", "--max-n=1", code=2).err


def test_a_result_may_have_keys_that_a_later_release_adds():
    region = {"shape": "square", "size": 2, "cells": 4}
    document = {"region": region, "exact": True, "rows": [{"N": 0, "ln_g_err": 0, "g": "6"}]}
    assert parse_results(json.dumps(document))[0].headline.integer == 6


def test_set_replaces_a_key_and_its_rivals():
    spec = parsed(
        CLEAN, "region.shape=aztec", "region.order=3", "RUN.target_error=0.1", "run.max_time=2h", "region.label=1"
    )
    assert spec.region.as_section() == {"shape": "aztec", "order": 3, "boundary": "wall", "label": "1"}
    assert (spec.mcs, spec.target_error, spec.max_time) == (None, 0.1, 7200)
    assert parsed(CLEAN, "region.shape=square").region.dimensions == {"size": 10}
    for bad, message in [
        ("size=3", "table.key=value"),
        ("run.mcs=few", "--set: run.mcs"),
        ("run.mcs.x=1", "not a table"),
    ]:
        with pytest.raises(InputError, match=message):
            parsed(CLEAN, bad)


@pytest.mark.parametrize(
    "text",
    [
        ".##\n##.\n#.#",
        "\n\n ##\n##\n# #  \n\n",
        "    .##\n    ##.\n    #.#\n",
        "\t.XX\n\tXX\n\tx.x\n",
        "011\n110\n101",
        ".11\n11.\n1.1",
        "0 1 1\n1 1 0\n1 0 1\n",
        "0,1,1\n1,1,0\n1,0,1\n,,\n",
        "sep=;\n;x;x\nx;x;\nx;;x",
        "0,0;1,0;1,0\n1,0;1,0;0,0\n1,0;0,0;1,0",
        "\t#\t#\n#\t#\t\n#\t\t#",
        '"0","1","1"\n"1", "1", "0"\n"1","","1"',
        "FALSE,TRUE,TRUE\nTRUE,TRUE,FALSE\nTRUE,FALSE,TRUE",
        "\u3000\uff03\uff03\n\uff03\uff03\n\uff03\u00a0\uff03",
        saved_by_numpy(),
        saved_by_numpy(delimiter=","),
        saved_by_numpy(fmt="%3d"),
        "False True True\nTrue True False\nTrue False True",
        saved_by_numpy(fmt="%.1f", delimiter="\t"),
    ],
)
def test_a_mask_in_any_dress(text):
    assert Region.from_rows(text).mask.tolist() == SHAPE


def test_among_numbers_a_space_separates():
    assert Region.from_rows(". 1 .\n1 . 1").mask.tolist() == [[0, 1, 0], [1, 0, 1]]


def test_among_marks_a_space_is_an_empty_cell_and_a_blank_line_an_empty_row():
    assert Region.from_rows("# #\n\n###").lines() == ["#.#", "...", "###"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("##\n#q", "line 2 has 'q'"),
        ("My room\n##", "line 1 has 'M'"),
        (saved_by_numpy(header="room"), "line 1"),
        (saved_by_numpy(header="x"), "line 1.*header"),
        (saved_by_numpy(header=" ", fmt="%d"), "line 1.*header"),
        (saved_by_numpy(header="1 1 1", fmt="%d"), "line 1.*header"),
        ("0,1,2\n1,1,1", "line 1 has '2'"),
        ("11 11\n11 11", "spaces separate single cells"),
        ("##\t##\n#####", "tabs separate single cells"),
        ("1,1\n\n1,1", "line 2 is blank"),
        (",0,1\n0,1,1\n1,1,1", "line 1 looks like the header"),
        ("...", "no cell"),
        ("\n", "empty"),
    ],
)
def test_what_is_unclear_in_a_mask_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Region.from_rows(text)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Region.from_mask([[1, 1], [1]]), "one length"),
        (lambda: count_exactly("square.toml"), "must be a Region"),
        (lambda: run("square.toml", "square.h5"), "must be a Region"),
        (lambda: reweight(["square.h5"]), "argument of its own"),
        (lambda: count_exactly(Region.square(2), joint=True).marginal("m"), '"N" or "M"'),
    ],
)
def test_slips_in_python_are_named(slip, message):
    with pytest.raises(InputError, match=message):
        slip()


def test_paths_in_other_scripts_and_the_region_as_understood(tatami):
    folder = tatami.folder / "my 畳 [rooms]"
    folder.mkdir()
    (folder / "間 取り.csv").write_bytes("0;1;1\r\n1;1;1\r\n".encode("utf-16"))
    (folder / "部屋 1.toml").write_text('[region]\nshape = "mask"\nfile = "間 取り.csv"\n', encoding="utf-8")
    assert "  .##\n  ###\n" in tatami("run", folder / "部屋 1.toml").err
    assert tatami.json("reweight", "部屋 1.h5")["region"]["mask"] == ".##\n###"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"region_size": 1025}, "limit of 1,048,576"),
        ({"region_shape": "aztec", "region_order": 1e6}, "limit of 1,048,576"),
        ({"region_shape": "mask", "region_file": "ragged.txt"}, "limit of 1,048,576"),
        ({"region_shape": "mask", "region_file": "huge.txt"}, "limit of 32 MiB"),
        ({"ladder_replicas": 1e9}, "to 8,192"),
        ({"run_joint": "true", "ladder_replicas": 5000}, "limit of 8,192"),
        ({"run_blocks": 1025}, "to 1,024"),
        ({"run_chains": 65537}, "to 65,536"),
        ({"run_mcs": 1e30}, "run.mcs"),
        ({"region_size": 512, "run_joint": "true"}, "GB of memory"),
    ],
)
def test_past_a_limit_the_refusal_needs_little_memory(tatami, settings, message):
    (tatami.folder / "ragged.txt").write_text("#" * 100_000 + "\n#" * 100_000)
    with (tatami.folder / "huge.txt").open("w") as file:
        file.truncate(2**32)
    cap = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))}
    assert message in tatami("run", "spec.toml", code=2, **cap, **settings).err
    assert tatami.files == {"spec.toml", "ragged.txt", "huge.txt"}


def test_a_spec_has_a_size_limit(tmp_path):
    (tmp_path / "spec.toml").write_text("#" * 5_000_000)
    with pytest.raises(InputError, match="limit of 4 MiB"):
        read_spec(tmp_path / "spec.toml")


@pytest.mark.slow
@pytest.mark.parametrize("region", [Region.square(512), Region.rectangle(2, 100_000)], ids=str)
def test_below_the_limits_it_runs(sample, region):
    assert sample(region, ladder={"replicas": 8, "delta_beta": 1}, chains=1, mcs=1, blocks=2, warmup=0).exists()


def test_every_shipped_spec_is_valid():
    specs = {path.relative_to(ROOT / "configs").as_posix(): read_spec(path) for path in ROOT.glob("configs/**/*.toml")}
    assert sum(name.startswith("paper/") for name in specs) == 15 + 13 + 2
    assert (specs["paper/square-128.toml"].mcs, specs["paper/square-128.toml"].ladder.replicas) == (2_000_000, 96)
    methods = {(spec.sampler, spec.chains, spec.anchors) for name, spec in specs.items() if name.startswith("paper/")}
    assert methods == {("paper", 1, False)}


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(["mask", "square", "1e9"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["N", "M", "g", "ln_g"]), inner),
    max_leaves=6,
)


@given(st.sampled_from([f"{table}.{key}" for table, keys in KEYS.items() for key in keys]), VALUES)
@example("run.max_time", "99999999d")
def test_any_setting_is_refused_or_survives_being_stored(key, value):
    try:
        tables = parsed(CLEAN, f"{key}={json.dumps(value)}").as_sections()
    except InputError:
        return
    assert parse_spec(json.loads(json.dumps(tables, allow_nan=False)), str).as_sections() == tables


@given(st.binary() | st.text('#x10o<>. ,;\t\r\n"e+-').map(str.encode))
def test_any_mask_is_refused_or_survives_being_stored(data):
    try:
        region = Region.from_rows(decode(data))
    except InputError:
        return
    assert parse_spec({"region": region.as_section()}, str).region.identity == region.identity


@given(st.sampled_from(["rows", "headline", "region", "warnings", "exact", "max_n"]), VALUES)
def test_any_result_is_refused_or_finite(key, value):
    row = {"N": 0, "ln_g": 1.0, "ln_g_err": 0.1, "g": "2.7e0"}
    document = {"region": {"shape": "square", "size": 2}, "rows": [row], "headline": row, key: value}
    with suppress(InputError):
        assert np.isfinite(parse_results(json.dumps(document))[0].ln_g).all()
