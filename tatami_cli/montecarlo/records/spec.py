"""What to count, and how: as it was asked for, and as a run has resolved it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tatami_cli.model.couplings import Axis
from tatami_cli.model.region import Region
from tatami_cli.montecarlo.records.histograms import Ranges
from tatami_cli.support.errors import InputError

RUN_KEYS = [
    "mcs",
    "blocks",
    "warmup",
    "seed",
    "chains",
    "sampler",
    "joint",
    "anchors",
    "check",
    "target_error",
    "max_time",
]


@dataclass(frozen=True)
class AxisSpec:
    """What the spec says of beta, or of J_d. Without `couplings` the axis is tuned."""

    couplings: tuple[float, ...] | None = None
    replicas: int | None = None

    def as_section(self) -> dict[str, Any]:
        if self.couplings:
            return {"betas": list(self.couplings)}
        return {"replicas": self.replicas} if self.replicas else {}


@dataclass(frozen=True)
class Spec:
    """A request. docs/reference.md explains the keys; None stands for one that was left out."""

    region: Region
    ladder: AxisSpec = AxisSpec()
    dimer_ladder: AxisSpec = AxisSpec()
    mcs: int | None = None
    blocks: int = 16
    warmup: int | None = None
    seed: int | None = None
    chains: int | None = None
    sampler: str = "bitsliced"
    joint: bool = False
    anchors: bool | None = None
    check: bool = True
    target_error: float | None = None
    max_time: float | None = None
    sources: tuple[Path, ...] = ()  # the files that it was read from

    def require_not_a_source(self, output: Path, cure: str) -> None:
        for source in self.sources:
            if source.exists() and output.exists() and output.samefile(source):
                is_mask = source is self.sources[-1] and self.region.shape == "mask" and source.suffix != ".toml"
                what = "the region's mask" if is_mask else "the spec itself"
                raise InputError(f"{output} is {what}; {cure}")

    def along(self, axis: Axis) -> AxisSpec:
        if axis is Axis.BETA:
            return self.ladder
        return self.dimer_ladder if self.joint else AxisSpec(couplings=(0.0,))

    @property
    def axes(self) -> list[Axis]:
        """Those whose observable is counted."""
        return list(Axis) if self.joint else [Axis.BETA]

    @property
    def has_global_moves(self) -> bool:
        """Flips and proposals. They change M, and are no part of the published method."""
        return self.sampler == "bitsliced" and not self.joint

    @property
    def ranges(self) -> Ranges:
        return Ranges.of(self.region.lattice, self.joint)

    def as_sections(self) -> dict[str, Any]:
        """The spec in the form in which it is read."""
        ladder = self.ladder.as_section()
        if self.joint:
            ladder["dimers"] = self.dimer_ladder.as_section()
        run = {key: value for key in RUN_KEYS if (value := getattr(self, key)) is not None}
        return {"region": self.region.as_section(), "ladder": ladder, "run": run}

    def resolved(self, seed: int, chains: int, anchors: bool, short_trips: bool) -> "ResolvedSpec":
        settings: dict[str, Any] = vars(self) | {"seed": seed, "chains": chains, "anchors": anchors}
        settings["short_trips"] = short_trips
        return ResolvedSpec(**settings)


@dataclass(frozen=True)
class ResolvedSpec(Spec):
    """The spec of a run that has started, which has settled for good what a request may leave open."""

    seed: int = field(kw_only=True)
    chains: int = field(kw_only=True)
    anchors: bool = field(kw_only=True)
    # Round trips start from beta = 2, and not from the hot end. Most of a full trip is spent in crossing the hot side,
    # where nothing is slow, and which contractions check far better. So this holds for g(N) on a tuned ladder,
    # unless an earlier release began to count full ones. Short trips come sooner, so more of them are asked for.
    short_trips: bool = field(kw_only=True)

    @property
    def anchored(self) -> bool:
        """A joint run has no use for anchors, and neither has a region with a single level. One that wraps has none."""
        return self.anchors and not self.joint and self.ranges.n > 1 and self.region.is_contractible
