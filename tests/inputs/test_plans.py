"""A region without a spec: a shape, or a floor plan as text, an image or an array."""

import io
import resource
import struct
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image, PngImagePlugin

from tatami_cli import InputError, Region, count_exactly
from tatami_cli.inputs.mask import MaskOptions, read_mask
from tatami_cli.inputs.source import names_a_region, read_spec

PLAN = np.array([[0, 1, 1, 1], [1, 1, 0, 1], [1, 1, 1, 1]], bool)


def saved(image, kind="PNG", **options):
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()


def painted(cell, none, kind=np.uint8):
    return Image.fromarray(np.array([none, cell], kind)[np.pad(PLAN, 2).astype(int)])


def as_npy(array, save=np.save):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


def read(data, **options):
    return Region.from_marks(read_mask(data, MaskOptions(**options))[0], "wall", None).mask.tolist()


def chunk(kind, content):
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def png(width, height, depth, colour_type, *chunks):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0))
    return b"".join([b"\x89PNG\r\n\x1a\n", header, *chunks])


def with_transparent_tone(depth, cell, none):
    """Pillow writes no such PNG. `cell` and `none` have one channel, or three."""
    bits = ["".join(f"{value:0{depth}b}" for there in row for value in (cell if there else none)) for row in PLAN]
    raster = b"".join(b"\0" + int(row, 2).to_bytes(len(row) // 8, "big") for row in bits)
    tone = chunk(b"tRNS", struct.pack(f">{len(none)}H", *none))
    return png(4, 3, depth, len(none) - 1, tone, chunk(b"IDAT", zlib.compress(raster)), chunk(b"IEND", b""))


def with_long_notes():
    notes = PngImagePlugin.PngInfo()
    notes.add_itxt("XML:com.adobe.xmp", " " * 2**21, zip=True)
    return saved(painted(0, 255), pnginfo=notes)


def with_12_bits():
    sixteen, twelve = (struct.pack("<HHIH", 258, 3, 1, bits) for bits in (16, 12))
    return saved(painted(0, 4095, np.uint16), "TIFF").replace(sixteen, twelve)


def turned(kind, **options):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    return saved(painted(0, 255).transpose(Image.Transpose.ROTATE_90), kind, exif=exif, **options)


FORMS = {
    "1-bit": saved(painted(0, 255).convert("1")),
    "grey": saved(painted(40, 230)),
    "mid-grey on white": saved(painted(128, 255)),
    "16-bit": saved(painted(3000, 60000, np.uint16)),
    "palette": saved(painted((0, 0, 0), (255, 255, 255)).convert("P")),
    "palette, transparent": saved(painted(0, 1).convert("P"), transparency=1),
    "RGB": saved(painted((200, 0, 0), (255, 255, 240))),
    "transparent black": saved(painted((0, 0, 0, 255), (0, 0, 0, 0))),
    "grey, transparent": saved(painted((0, 255), (0, 0))),
    "PBM": saved(painted(0, 255).convert("1"), "PPM"),
    "plain PBM": b"P1\n# a plan\n4 3\n0 1 1 1\n1 1 0 1\n1 1 1 1\n",
    "PBM with a comment": b"P1 4 3 0111 1101 1111\n# the kitchen, 1:50\n",
    "raw PBM with a line end": b"P4\n4 3\n\x70\xd0\xf0\n",
    "16-bit PGM": saved(painted(0, 60000, np.uint16), "PPM"),
    "PPM": saved(painted((0, 0, 0), (255, 255, 255)), "PPM"),
    "plain PGM, with CRLF": b"P2\r\n4 3\r\n9\r\n9 0 0 0\r\n0 0 9 0\r\n0 0 0 0\r\n",
    "8-bit grey, transparent": with_transparent_tone(8, [0], [1]),
    "16-bit grey, transparent": with_transparent_tone(16, [0], [1]),
    **{kind: saved(painted(0, 255), kind, quality=95) for kind in ("JPEG", "GIF", "BMP")},
    "TIFF": saved(painted(0, 255), "TIFF"),
    "16-bit TIFF": saved(painted(0, 60000, np.uint16), "TIFF"),
    "BigTIFF": saved(painted(0, 255), "TIFF", big_tiff=True),
    **{f"{kind}, turned by its EXIF": turned(kind, lossless=True, quality=95) for kind in ("PNG", "WEBP", "JPEG")},
    "TIFF, turned by its EXIF": turned("TIFF"),
    "WebP": saved(painted(0, 255), "WEBP", lossless=True),
    **{f"array of {kind}": as_npy(PLAN.astype(kind)) for kind in ("bool", "uint8", ">i4", "float64")},
    "array by columns": as_npy(np.asfortranarray(PLAN)),
    "picture": b".###\n##.#\n####\n",
    "comments, to TOML": b" ###\n## #\n####\n",
    "spreadsheet": b"sep=;\r\n0;1;1;1\r\n1;1;0;1\r\n1;1;1;1\r\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_region(tmp_path, form):
    (tmp_path / "plan").write_bytes(FORMS[form])
    (tmp_path / "spec.toml").write_text('[region]\nshape = "mask"\nfile = "plan"')
    for name in ("plan", "spec.toml"):
        assert read_spec(tmp_path / name).region.mask.tolist() == PLAN.tolist()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (saved(Image.linear_gradient("L")), "not clearly two-toned: the pixel in row"),
        (saved(painted(1, 0)), "not clearly two-toned"),
        (saved(painted((255, 255, 255, 255), (0, 0, 0, 0))), "no dark pixel"),
        (b"\0\0\0\x18ftypheic", "save it as PNG"),
        (b'<?xml version="1.0"?>\n<svg>', "SVG"),
        (as_npy(PLAN, np.savez), r"NumPy archive \(.npz\)"),
        (b"P4\r\n4 3\r\n\x70\xd0\xf0", "width of 4 and then a height of 3, which is not what follows"),
        (b"P1 4 3 0111 1101", "not what follows"),
        (b"P1\n3 2\n1 1 1\n1 1 1\n1 1 1\n", "height of 2, which is not what follows; correct the header"),
        (b"P1\n3 4\n0 1 1 1\n1 1 0 1\n1 1 1 1\n", "not what follows"),
        (b"P4\n4 3 \n\x70\xd0\xf0", "not what follows"),
        (b"P5 2 1 255\n\0\xff\0\0", "not what follows"),
        (saved(painted(0, 255), "GIF", save_all=True, append_images=[painted(255, 0)]), "several images"),
        (with_transparent_tone(16, [0, 0, 0], [0x2001, 0, 0]), "kind of PNG"),
        (with_transparent_tone(4, [0], [1]), "kind of PNG"),
        (with_long_notes(), "cannot be read .*save it again as PNG"),
        (saved(painted(0, 255), exif=b"Exif\0\0spoilt EXIF"), "cannot be read .*save it again as PNG"),
        (b"MM\0+\0\x08\0\0" + bytes(40), "nor an image that can be read"),
        (with_12_bits(), "kind of TIFF"),
        (saved(painted(0, 0.95, np.float32), "TIFF"), "kind of TIFF"),
        (saved(painted(0, 2**31 - 1, np.int32), "TIFF"), "kind of TIFF"),
        (saved(painted(2**16 - 1, 0, np.uint16), "TIFF", tiffinfo={262: 0}), "kind of TIFF"),
        (FORMS["grey"][:50], "cannot be read"),
        (as_npy(PLAN)[:-3], "damaged"),
        (as_npy(np.ones((2, 2, 2))), "3 dimensions"),
        (as_npy(2 * PLAN), "0 and 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_clear_plan_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_plan_that_has_lost_its_transparent_ground_is_refused():
    flattened = saved(Image.new("L", (8, 7)), "BMP")
    with pytest.raises(InputError, match="dark all over"):
        read(flattened)
    assert np.shape(read(flattened, cell_size=1)) == (7, 8)


@pytest.mark.parametrize("size", [(8, 6), (12, 9), (26, 20), (40, 30), (53, 41)])
def test_an_enlarged_drawing_is_refused(size):
    data = saved(Image.fromarray(~PLAN).resize(size, Image.Resampling.NEAREST))
    with pytest.raises(InputError, match="enlarged drawing"):
        read(data)
    assert read(data, cell_size=size[0] / 4, invert=False) == PLAN.tolist()


@pytest.mark.parametrize("form", ["grey", "plain PBM", "array of float64", "picture", "spreadsheet"])
def test_invert_takes_the_other_tone(form):
    whole = np.pad(PLAN, 2) if form == "grey" else PLAN
    assert read(FORMS[form], invert=True) == Region.from_mask(~whole).mask.tolist()


def test_walls_in_text():
    walls = b"######\n##...#\n#..#.#\n#....#\n######\n"
    with pytest.raises(InputError, match=r"region.invert = true if they are walls, or false"):
        read(walls)
    assert np.sum(read(walls, invert=False)) == 20
    assert read(walls, invert=True) == read(walls.replace(b".", b" "), invert=True) == PLAN.tolist()
    for open_corner in (b" " + walls[1:], b" " + walls[1:].replace(b".", b" ")):
        with pytest.raises(InputError, match="blanks may or may not be floor"):
            read(open_corner, invert=True)
    with pytest.raises(InputError, match="leaves no cell"):
        read(b"##", invert=True)


def test_nothing_is_said_of_a_pillar():
    assert read_mask(b"###\n#.#\n###", MaskOptions())[1] == ()


def test_what_an_array_masks_is_no_cell():
    ring = np.ma.masked_array(np.ones((3, 3)), [[0, 0, 0], [0, 1, 0], [0, 0, 0]])
    for array in (ring, list(ring), np.ma.masked_invalid(ring.filled(np.nan))):
        assert count_exactly(Region.from_mask(array)).headline.integer == 47


def test_a_run_resumes_whatever_byte_stands_for_true(tatami):
    (tatami.folder / "plan.npy").write_bytes(as_npy((255 * PLAN.astype(np.uint8)).view(bool)))
    (tatami.folder / "plan.toml").write_text('[region]\nshape = "mask"\nfile = "plan.npy"\n[run]\nmcs = 10')
    assert read_spec(tatami.folder / "plan.toml").region.identity == Region.from_mask(PLAN).identity
    tatami("run", "plan.toml")
    assert "finished" in tatami("run", "plan.toml").err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("target_error=0.02", "did you mean run.target_error"),
        ("Target-Eror=0.02", "did you mean run.target_error"),
        ("run_seed=1", "did you mean run.seed"),
        ("cell_size=20", "did you mean region.cell_size"),
        ("replicas=8", "did you mean ladder.replicas"),
        ("dimers.replicas=8", "did you mean ladder.dimers.replicas"),
        ("run.size=8", r"belongs under \[region\]"),
        ("region.invert=true", 'does not apply to shape "square"'),
    ],
)
def test_a_key_in_the_wrong_place_is_told_its_own(setting, message):
    with pytest.raises(InputError, match=message):
        read_spec(Path("4x4"), [setting])


def test_an_array_never_runs_pickled_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    with pytest.raises(InputError, match="of object"):
        read(as_npy(np.array([[Trap()]])))
    assert not (tmp_path / "sprung").exists()


def png_header(side):
    return png(side, side, 8, 6, chunk(b"IDAT", b""))


@pytest.mark.parametrize(
    "header",
    [
        png_header(3000),
        png_header(10**4),
        png_header(10**6),
        b"P4 50000 50000\n",
        as_npy(PLAN).replace(b"3, 4), }    ", b"9999, 999),}"),
    ],
    ids=range(5),
)
def test_past_the_limit_a_header_is_enough_for_the_refusal(tatami, header):
    (tatami.folder / "plan").write_bytes(header)
    cap = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))}
    assert "limit of 1,048,576" in tatami("exact", "plan", code=2, **cap).err


@given(st.sampled_from(list(FORMS.values())), st.integers(0, 200), st.binary(max_size=4))
def test_a_spoilt_file_is_read_or_refused(data, place, patch):
    with suppress(InputError):
        assert np.any(read(data[:place] + patch + data[place + len(patch) :]))


def test_shapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"10x10": "10x10 square", "8X12": "8x12 rectangle", "aztec-5": "Aztec diamond of order 5"}
    assert {name: str(read_spec(Path(name)).region) for name in names} == names
    assert read_spec(Path("8x12")).region.mask.shape == (12, 8)
    assert (
        str(read_spec(Path("4x4"), ["region.width=6", "region.boundary=open"]).region) == "6x4 rectangle, open boundary"
    )
    Path("10x10").write_text('region = { shape = "aztec", order = 2 }  # a file comes first')
    assert read_spec(Path("10x10")).region.shape == "aztec"
    for bad, message in [("0x3", "region.width must be"), ("2000x2000", "limit of"), ("ten", "a shape is written")]:
        with pytest.raises(InputError, match=message):
            read_spec(Path(bad))


def test_a_folder_does_not_hide_a_shape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("4x4").mkdir()
    assert names_a_region(Path("4x4")) and str(read_spec(Path("4x4")).region) == "4x4 square"


@pytest.mark.parametrize("name", ["4.5", "6jo", "6\u7573", "2.7x3.6", "2.7mx3.6m"])
def test_a_room_in_mats_or_metres_is_told_its_shape(name):
    with pytest.raises(InputError, match=r"4.5 mats is 3x3, one of 6 mats or 3.6 by 2.7 m is 4x3"):
        read_spec(Path(name))


def test_the_run_is_named_after_what_it_was_given(tatami):
    (tatami.folder / "plan.png").write_bytes(FORMS["grey"])
    for given_as in ("plan.png", "3x3", "aztec-2"):
        tatami("run", given_as, run_mcs=10)
    assert tatami.files == {"spec.toml", "plan.png", "plan.h5", "3x3.h5", "aztec-2.h5"}
    assert "the region's mask" in tatami("run", "plan.png", "-o", "plan.png", "--overwrite", code=2).err
    assert "the region's mask" in tatami("tilings", "plan.png", "--all", "-o", "plan.png", code=2).err
    piped = tatami.start("exact", "/dev/stdin", "--max-n", 0, stdin=-1)
    assert "g(0) = 47" in piped.communicate("###\n#.#\n###\n")[0]
