"""What to count, and how."""

from dataclasses import dataclass, fields
from typing import Any

from tatami_cli.model.region import Region


@dataclass(frozen=True)
class Axis:
    """What the spec says of one coupling. Without `betas` it is tuned."""

    betas: tuple[float, ...] | None = None
    replicas: int | None = None

    def table(self) -> dict[str, Any]:
        if self.betas:
            return {"betas": list(self.betas)}
        return {"replicas": self.replicas} if self.replicas else {}


@dataclass(frozen=True)
class Spec:
    """The fields after `dimer_ladder` are the keys of [run]. None stands for a key that was left out."""

    region: Region
    ladder: Axis = Axis()
    dimer_ladder: Axis = Axis()
    mcs: int | None = None
    blocks: int = 16
    warmup: int | None = None
    seed: int | None = None
    chains: int | None = None
    sampler: str = "bitsliced"
    joint: bool = False
    target_error: float | None = None
    max_time: float | None = None

    @property
    def axes(self) -> tuple[Axis, Axis]:
        """Of beta and of J_d. A run for g(N) is the grid with the single J_d = 0."""
        return self.ladder, self.dimer_ladder if self.joint else Axis((0.0,))

    def tables(self) -> dict[str, Any]:
        """The spec in the form in which it is read."""
        run = {field.name: getattr(self, field.name) for field in fields(self)[3:]}
        return {
            "region": self.region.table(),
            "ladder": self.ladder.table() | ({"dimers": self.dimer_ladder.table()} if self.joint else {}),
            "run": {key: value for key, value in run.items() if value is not None},
        }
