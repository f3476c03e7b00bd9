"""Check the TOML tables [region], [ladder] and [run] of an input file, and turn them into a `Spec`.

They give the cells to be tiled, the temperatures for parallel tempering, and the Monte Carlo settings.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from tatami_cli.inputs.mask import MaskOptions, read_mask
from tatami_cli.inputs.section import Locate, Section
from tatami_cli.inputs.text import read_bytes
from tatami_cli.model.boundary import BOUNDARIES, LEAST_PERIOD, WALL
from tatami_cli.model.region import Region, require_shape_for
from tatami_cli.montecarlo.records.spec import RUN_KEYS, AxisSpec, Spec
from tatami_cli.support import limits
from tatami_cli.support.errors import InputError

SHAPE_KEYS = {
    "square": ["size"],
    "rectangle": ["width", "height"],
    "aztec": ["order"],
    "mask": ["mask", "file"],
    "plane": [],
}
SIZE_KEYS = [key for keys in SHAPE_KEYS.values() for key in keys]
MASK_KEYS = list(MaskOptions._fields)
KEYS = {
    "": ["region", "ladder", "run"],
    "region": ["shape", *SIZE_KEYS, *MASK_KEYS, "boundary", "label"],
    "ladder": ["delta_beta", "replicas", "betas", "dimers"],
    "ladder.dimers": ["delta_beta", "replicas", "betas"],
    "run": RUN_KEYS,
}
# A run aims at this relative error, unless its spec gives `mcs` or `target_error`.
DEFAULT_TARGET = 0.01
# A ladder that is tuned needs at least its two ends.
_FEWEST_TUNED_TEMPERATURES = 2
# A target this large is an error as large as the count itself, so it was probably meant in per cent.
_ODD_TARGET = 1


class MaskFile(NamedTuple):
    """The path and the bytes of a floor plan's file that a command was given in place of a TOML input file.

    It serves as the value of the input key `region.mask`.
    """

    path: Path
    data: bytes


def parse_spec(sections: Mapping[str, Any], locate: Locate, folder: Path | None = None) -> Spec:
    """Check the TOML tables of an input file, and return the region and the run's settings as a `Spec`.

    `locate` turns a dotted key into the place where it was given, for messages. The path in `region.file` is
    relative to `folder`. Without a folder, the input may name no file.
    """
    top = Section("", sections, KEYS, locate)
    if "region" not in top:
        raise top.fault("region", 'is missing; add the lines [region], shape = "square" and size = 10, say')
    region, mask_file = _region(top.section("region"), folder)
    ladder, run = top.section("ladder"), top.section("run")
    joint = bool(run.boolean("joint"))
    if "dimers" in ladder and not joint:
        raise ladder.fault("dimers", "is only for g(N,M); remove it, or set run.joint = true")
    # The sum turns -0.0 into 0.0.
    dimer_beta = (run.real("dimer_beta", -limits.CONTRACTED_COUPLING, limits.CONTRACTED_COUPLING) or 0) + 0.0
    if dimer_beta and joint:
        raise run.fault("dimer_beta", "does not go with run.joint, which covers every J_d; remove it, or set it to 0")
    if "mcs" in run and "target_error" in run:
        raise run.fault("target_error", "stands in place of run.mcs; remove one of them")
    betas, dimer_betas = _axis(ladder), _axis(ladder.section("dimers"))
    columns = (dimer_betas.replicas or _FEWEST_TUNED_TEMPERATURES) if joint else 1
    if (betas.replicas or _FEWEST_TUNED_TEMPERATURES) * columns > limits.REPLICAS:
        raise top.fault(
            "ladder", f"makes a grid past the limit of {limits.REPLICAS:,} replicas; use fewer temperatures"
        )
    return Spec(
        region,
        betas,
        dimer_betas,
        mcs=run.integer("mcs", 1, limits.SWEEPS),
        blocks=run.integer("blocks", 2, limits.BLOCKS) or Spec.blocks,
        warmup=run.integer("warmup", 0, limits.SWEEPS),
        seed=run.integer("seed", 0, limits.SEED),
        chains=run.integer("chains", 1, limits.CHAINS),
        sampler=run.choice("sampler", ["bitsliced", "paper"]) or Spec.sampler,
        joint=joint,
        dimer_beta=dimer_beta,
        anchors=run.boolean("anchors"),
        check=run.boolean("check") is not False,
        target_error=_target_error(run),
        max_time=run.seconds("max_time"),
        sources=(mask_file,) if mask_file else (),
    )


def _target_error(run: Section) -> float | None:
    target = run.share("target_error", 1e-9, 10)
    if target is None:
        return None if "mcs" in run else DEFAULT_TARGET
    if target >= _ODD_TARGET:
        run.warn("target_error", f'is {target:g}, which is {target:.0%}; for {target:g}%, write "{target:g}%"')
    return target


def _region(section: Section, folder: Path | None) -> tuple[Region, Path | None]:
    """Return the region that a [region] section describes, and the file that its mask came from, if there is one."""
    shape = section.choice("shape", SHAPE_KEYS)
    if shape is None:
        raise section.fault("shape", f"is missing; use one of {', '.join(SHAPE_KEYS)}")
    wanted = SHAPE_KEYS[shape]
    if shape == "plane":
        if others := [key for key in KEYS["region"] if key in section and key != "shape"]:
            raise section.fault(others[0], 'does not apply to shape "plane"; remove it')
        return Region.plane(), None
    takes = "either mask or file" if shape == "mask" else " and ".join(wanted)
    for key in SIZE_KEYS if shape == "mask" else SIZE_KEYS + MASK_KEYS:
        if key in section and key not in wanted:
            raise section.fault(key, f'does not apply to shape "{shape}", which takes {takes}')
    given = [key for key in wanted if key in section]
    if len(given) != (1 if shape == "mask" else len(wanted)):
        raise section.fault("shape", f'is "{shape}", which takes {takes}')
    boundary, label = section.choice("boundary", BOUNDARIES) or WALL.name, section.text("label")
    try:
        require_shape_for(boundary, shape)
    except InputError as error:
        raise section.fault("boundary", f"cannot be used: {error}") from None
    if shape == "mask":
        return _masked_region(section, folder, boundary, label)
    sizes = [section.integer(key, 1, limits.CELLS) for key in given]
    try:
        return getattr(Region, shape)(*sizes, boundary=boundary, label=label), None
    except InputError as error:
        is_too_narrow = BOUNDARIES[boundary].wraps and min(filter(None, sizes)) < LEAST_PERIOD
        raise section.fault("boundary" if is_too_narrow else given[0], f"cannot be used: {error}") from None


def _masked_region(
    section: Section, folder: Path | None, boundary: str, label: str | None
) -> tuple[Region, Path | None]:
    key = "mask" if "mask" in section else "file"
    options = MaskOptions(section.real("cell_size", 1, limits.CELLS), section.boolean("invert"))
    given, path = section.raw(key), None
    if isinstance(given, MaskFile):
        name = str(given.path)
    else:
        text, name = section.text(key) or "", section.named(key)
        if key == "file":
            if folder is None:
                raise section.fault(key, "cannot be used: only a spec may name a file")
            path = folder / text
            name += f" ({text})" if path == Path(text) else f" ({path}, since it is found from the spec's folder)"
    try:
        content = given.data if isinstance(given, MaskFile) else read_bytes(path, limits.MASK_BYTES) if path else text
        marks, notes = read_mask(content, options)
        return replace(Region.from_marks(marks, boundary, label), notes=notes), path
    except InputError as error:
        raise InputError(f"{name} cannot be used: {error}") from None


def _axis(section: Section) -> AxisSpec:
    """Return the parallel tempering ladder of one coupling, from a spec's [ladder] or [ladder.dimers] table.

    The table may fix the values of the coupling, only their number, or nothing.
    """
    betas = section.reals("betas", limits.COUPLING, limits.REPLICAS)
    step = section.real("delta_beta", 1e-9, limits.COUPLING)
    replicas = section.integer("replicas", 1 if step else _FEWEST_TUNED_TEMPERATURES, limits.REPLICAS)
    if betas and (step or replicas):
        raise section.fault("betas", "stands in place of delta_beta and replicas; remove it or them")
    if step:
        if not replicas:
            raise section.fault("delta_beta", "needs replicas, the number of temperatures, beside it")
        if step * (replicas // 2) > limits.COUPLING:
            raise section.fault("delta_beta", f"takes beta past the limit of {limits.COUPLING:g}; make it smaller")
        betas = tuple(j * step for j in range(-((replicas - 1) // 2), replicas // 2 + 1))
    for before, after in pairwise(betas or ()):
        if after <= before:
            raise section.fault(
                "betas", f"must ascend, but {after:g} follows {before:g}; sort them, and write 0.5, not 0,5"
            )
    return AxisSpec(betas, len(betas) if betas else replicas)
