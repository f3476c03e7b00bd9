"""Coverage-guided fuzzing of the readers.

    python -m scripts.surveys.fuzz spec|set|mask|image|grid|array|options|result|run [-max_total_time=60]

It needs `pip install atheris`. A reader may refuse its input with a TatamiError; anything else is a fault.
"""

import io
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import h5py
import numpy as np
from PIL import Image

from scripts.harness import ROOT, call

with atheris.instrument_imports(include=["tatami_cli"]):
    from tatami_cli import storage
    from tatami_cli.analysis.scaling import study
    from tatami_cli.inputs.betas import parse_betas
    from tatami_cli.inputs.each import parse_each
    from tatami_cli.inputs.mask import MaskOptions, read_mask
    from tatami_cli.inputs.result import parse_results
    from tatami_cli.inputs.spec_file import spec_from_text
    from tatami_cli.inputs.text import decode
    from tatami_cli.model.region import Region
    from tatami_cli.runs.pooled import pooled
    from tatami_cli.runs.status import status_of
    from tatami_cli.support.errors import TatamiError

SPEC, RUN = ROOT / "configs/by-hand.toml", ROOT / "tests/data/format-1.h5"
SCRATCH = Path(tempfile.mkdtemp())


def run_file(data: bytes) -> None:
    """Checksums stop every change of a byte, so this changes the values under them."""
    choices = atheris.FuzzedDataProvider(data)
    with h5py.File(shutil.copy(RUN, SCRATCH / "run.h5"), "r+") as file:
        names = sorted(file.attrs)
        file.visititems(lambda name, item: names.append(name) if getattr(item, "size", 0) else None)
        name, how = choices.PickValueInList(names), choices.ConsumeIntInRange(0, 3)
        home, old = (file.attrs, file.attrs[name]) if name in file.attrs else (file, file[name][...])
        del home[name]
        if how == 1:
            home[name] = choices.ConsumeInt(8) if choices.ConsumeBool() else choices.ConsumeFloat()
        elif how == 2:
            home[name] = old.ravel()[: choices.ConsumeIntInRange(1, old.size)]
        elif how == 3:
            new = old.reshape(-1).copy()
            new.view("u1")[choices.ConsumeIntInRange(0, new.nbytes - 1)] = choices.ConsumeIntInRange(0, 255)
            home[name] = new.reshape(old.shape)
    status_of(storage.load(SCRATCH / "run.h5"))


def mask_file(data: bytes) -> None:
    """The length of the file chooses the options."""
    chosen = MaskOptions([None, 1, 2.5, 8][len(data) % 4], [None, False, True][len(data) % 3])
    Region.from_marks(read_mask(data, chosen)[0], "wall", None)


def options(data: bytes) -> None:
    text = data.decode(errors="surrogateescape")
    (parse_each if "=" in text else parse_betas)(text)


def image(mode: str, kind: str) -> bytes:
    stream = io.BytesIO()
    Image.fromarray(np.eye(5, dtype=bool)).convert(mode).save(stream, kind)
    return stream.getvalue()


def ruled(kind: str) -> bytes:
    stream, cell = io.BytesIO(), np.pad(np.full((7, 7), 255, np.uint8), (1, 0))
    Image.fromarray(np.kron(np.tri(4, dtype=np.uint8), cell) | 100).save(stream, kind)
    return stream.getvalue()


def array(kind: str) -> bytes:
    stream = io.BytesIO()
    np.save(stream, np.eye(3, dtype=kind))
    return stream.getvalue()


TARGETS = {
    "image": (mask_file, [*(image(mode, "PNG") for mode in ("1", "L", "P", "RGBA")), image("1", "PPM"), b"P1 2 1 0 1"]),
    "grid": (mask_file, [ruled(kind) for kind in ("PNG", "PPM", "JPEG", "GIF", "BMP", "TIFF", "WEBP")]),
    "array": (mask_file, [array(kind) for kind in ("bool", "int64", "float32")]),
    "options": (options, [b"0:6:0.25", b"-1,2.5,1e1", b"region.size=2..40..2"]),
    "spec": (lambda data: spec_from_text(decode(data), SPEC, []), [p.read_bytes() for p in SPEC.parent.glob("*.toml")]),
    "set": (
        lambda data: spec_from_text(SPEC.read_text(), SPEC, data.decode(errors="surrogateescape").split("\0")),
        [b"region.size=12\0run.max_time=2h", b"ladder.betas=[-1,0.5]", b"run.joint=true\0ladder.dimers.replicas=4"],
    ),
    "mask": (
        lambda data: Region.from_rows(decode(data)),
        [b"##.\n ##", b"1,0\n1,1", b'sep=;\n"1,0";x\r\n', b"1.0e+00 0.0e+00\n", "x\tx".encode("utf-16")],
    ),
    "result": (
        lambda data: study(pooled([("result", parse_results(decode(data)))]), [], 0),
        [
            call(*arguments, "--format", "json").output.encode()
            for arguments in [("reweight", RUN), ("exact", SPEC, "--set", "region.size=2", "--set", "run.joint=true")]
        ],
    ),
    "run": (run_file, [b""]),
}


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    target, seeds = TARGETS[sys.argv[1]]
    (SCRATCH / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (SCRATCH / "corpus" / str(number)).write_bytes(seed)

    def attempt(data: bytes) -> None:
        with suppress(TatamiError):
            target(data)

    atheris.Setup([sys.argv[0], str(SCRATCH / "corpus"), *sys.argv[2:]], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
