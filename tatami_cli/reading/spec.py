"""From the tables of a spec to a Spec."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from tatami_cli import limits
from tatami_cli.errors import InputError
from tatami_cli.model.region import BOUNDARIES, Region
from tatami_cli.model.spec import Axis, Spec
from tatami_cli.reading.mask import parse_mask
from tatami_cli.reading.table import Locate, Table
from tatami_cli.reading.text import read_text

SHAPE_KEYS = {"square": ["size"], "rectangle": ["width", "height"], "aztec": ["order"], "mask": ["mask", "file"]}
SIZE_KEYS = [key for keys in SHAPE_KEYS.values() for key in keys]
KEYS = {
    "": ["region", "ladder", "run"],
    "region": ["shape", *SIZE_KEYS, "boundary", "label"],
    "ladder": ["delta_beta", "replicas", "betas", "dimers"],
    "ladder.dimers": ["delta_beta", "replicas", "betas"],
    "run": ["mcs", "blocks", "warmup", "seed", "chains", "sampler", "joint", "target_error", "max_time"],
}
DEFAULT_TARGET = 0.01


def parse_spec(tables: Mapping[str, Any], locate: Locate, folder: Path | None = None) -> Spec:
    """A mask's `file` is found relative to `folder`; without one, the mask must be inline."""
    top = Table("", tables, KEYS, locate)
    if "region" not in top:
        raise top.fault("region", 'is missing; add the lines [region], shape = "square" and size = 10, say')
    region, ladder, run = _region(top.table("region"), folder), top.table("ladder"), top.table("run")
    joint = run.choice("joint", ["true", "false"]) == "true"
    if "dimers" in ladder and not joint:
        raise ladder.fault("dimers", "is only for g(N,M); remove it, or set run.joint = true")
    if "mcs" in run and "target_error" in run:
        raise run.fault("target_error", "stands in place of run.mcs; remove one of them")
    axes = _axis(ladder), _axis(ladder.table("dimers"))
    if (axes[0].replicas or 2) * (axes[1].replicas or 1 + joint) > limits.REPLICAS:
        raise top.fault("ladder", f"makes a grid past the limit of {limits.REPLICAS:,} replicas; use fewer rungs")
    return Spec(
        region,
        *axes,
        mcs=run.integer("mcs", 1, limits.SWEEPS),
        blocks=run.integer("blocks", 2, limits.BLOCKS) or Spec.blocks,
        warmup=run.integer("warmup", 0, limits.SWEEPS),
        seed=run.integer("seed", 0, limits.SEED),
        chains=run.integer("chains", 1, limits.CHAINS),
        sampler=run.choice("sampler", ["bitsliced", "paper"]) or Spec.sampler,
        joint=joint,
        target_error=run.real("target_error", 1e-9, 10) or (None if "mcs" in run else DEFAULT_TARGET),
        max_time=run.seconds("max_time"),
    )


def _region(table: Table, folder: Path | None) -> Region:
    shape = table.choice("shape", SHAPE_KEYS)
    if shape is None:
        raise table.fault("shape", f"is missing; use one of {', '.join(SHAPE_KEYS)}")
    wanted = SHAPE_KEYS[shape]
    takes = (" or " if shape == "mask" else " and ").join(wanted)
    for key in SIZE_KEYS:
        if key in table and key not in wanted:
            raise table.fault(key, f'does not apply to shape "{shape}", which takes {takes}')
    given = [key for key in wanted if key in table]
    if len(given) != (1 if shape == "mask" else len(wanted)):
        raise table.fault("shape", f'is "{shape}", which takes {"either " * (shape == "mask")}{takes}')
    boundary, label = table.choice("boundary", BOUNDARIES) or "wall", table.text("label")
    values = [table.text(key) if shape == "mask" else table.integer(key, 1, limits.CELLS) for key in given]
    source = f"({values[0]}) " if given == ["file"] else ""
    try:
        if shape != "mask":
            region: Region = getattr(Region, shape)(*values, boundary=boundary, label=label)
            return region
        text = str(values[0])
        if given == ["file"]:
            if folder is None:
                raise InputError("only a spec may name a file")
            text = read_text(folder / text, limits.MASK_BYTES)
        return Region.from_mask(parse_mask(text), boundary=boundary, label=label)
    except InputError as error:
        raise table.fault(given[0], f"{source}cannot be used: {error}") from None


def _axis(table: Table) -> Axis:
    betas = table.reals("betas", limits.COUPLING, limits.REPLICAS)
    step = table.real("delta_beta", 1e-9, limits.COUPLING)
    replicas = table.integer("replicas", 1 if step else 2, limits.REPLICAS)
    if betas and (step or replicas):
        raise table.fault("betas", "stands in place of delta_beta and replicas; remove it or them")
    if step:
        if not replicas:
            raise table.fault("delta_beta", "needs replicas, the number of rungs, beside it")
        if step * (replicas // 2) > limits.COUPLING:
            raise table.fault("delta_beta", f"takes beta past the limit of {limits.COUPLING:g}; make it smaller")
        betas = tuple(j * step for j in range(-((replicas - 1) // 2), replicas // 2 + 1))
    for before, after in pairwise(betas or ()):
        if after <= before:
            raise table.fault(
                "betas", f"must ascend, but {after:g} follows {before:g}; sort them, and write 0.5, not 0,5"
            )
    return Axis(betas, len(betas) if betas else replicas)
