"""Makes the pictures of the manual that no other study makes: the model, the methods, a plan, tilings and maps.

It needs the extra `plot`.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from PIL import Image, ImageDraw

import tatami_cli as tatami
from scripts.harness import ROOT, call
from tatami_cli.display import drawing
from tatami_cli.display.figures import style

FIGURES = ROOT / "docs/figures"
PLAN, CELL_PIXELS = 3 * ["########"] + 3 * ["#####..."], 24
PANEL_PIXELS = 600
KINDS = {"<": drawing.FLAT, "^": drawing.UPRIGHT, "o": drawing.SQUARE}


def draw(panel: Any, rows: list[str], left: float = 0, dots: bool = False, alpha: float = 1) -> None:
    """A tiling in the letters of `tatami tilings`."""
    tile_at = {}
    for y, row in enumerate(rows):
        for x, letter in enumerate(row):
            if kind := KINDS.get(letter):
                look = {"facecolor": kind.fill, "edgecolor": "black", "alpha": alpha}
                panel.add_patch(Rectangle((left + x, y), kind.width, kind.height, **look))
                tile_at |= {(y + dy, x + dx): (y, x) for dy in range(kind.height) for dx in range(kind.width)}
    for y, x in tile_at if dots else []:
        around = {tile_at.get((y + dy, x + dx)) for dy in (0, 1) for dx in (0, 1)}
        if len(around - {None}) == 4:
            panel.add_patch(Circle((left + x + 1, y + 1), 0.2, facecolor=style.RED, edgecolor="white", zorder=3))


def canvas(width: float, height: float, inches: float) -> tuple[Figure, Any]:
    """In cells, with room for a line of text below."""
    figure = Figure(figsize=(inches, inches * (height + 1.4) / (width + 1)))
    panel = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, width + 0.5), ylim=(height + 1.1, -0.3))
    panel.set_axis_off()
    return figure, panel


def model() -> Figure:
    figure, panel = canvas(12, 4, 4.6)
    draw(panel, ["<>^<>", "^ov<>", "v<>^o", "<>ovo"], dots=True)
    draw(panel, next(tatami.tilings(tatami.Region.rectangle(5, 4), random=1, seed=1)).rows, left=7)
    broken = len([patch for patch in panel.patches if isinstance(patch, Circle)])
    panel.text(2.5, 4.7, f"$N = {broken}$: four tiles meet at each dot", ha="center")
    panel.text(9.5, 4.7, "$N = 0$: a tatami tiling", ha="center")
    return figure


def moves() -> Figure:
    figure, panel = canvas(21, 2, 6)
    cases = {"(a) split or join": (["..", "<>"], ["..", "oo"]), "(b) pivot": (["o.", "<>"], ["^.", "vo"])}
    cases["(c) turn"] = ["<>", "<>"], ["^^", "vv"]
    for index, (name, (before, after)) in enumerate(cases.items()):
        left = 7.7 * index
        draw(panel, before, left)
        draw(panel, after, left + 3.6)
        panel.annotate("", (left + 2.2, 1.5), (left + 3.4, 1.5), arrowprops={"arrowstyle": "<->"})
        panel.text(left + 2.8, 2.8, name, ha="center")
    return figure


def errors() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        path = tatami.run(tatami.Region.square(32), Path(folder) / "run.h5", seed=1, chains=4)
        held, free = tatami.reweight(path), tatami.reweight(path, anchors=False)
    figure, (panel,) = style.panels("32\u00d732 square, run to 1%", 2.3)
    panel.plot(free.N[:-1], free.ln_g_err[:-1], color="grey", linewidth=0.7, label="the samples alone")
    for method, colour, label in [
        ("sampled", style.RED, "sampled, with anchors"),
        ("contraction", style.BLUE, "contracted"),
    ]:
        own = held.methods == method
        panel.plot(held.N[own], held.ln_g_err[own], ".", color=colour, markersize=2, label=label)
    panel.set(xlabel=style.N_LABEL, ylabel=r"error or bound of $\ln g(N)$", yscale="log")
    style.legend_below(figure, *panel.get_legend_handles_labels(), 3)
    return figure


def frontier() -> Figure:
    side, diagonal = 8, 7
    rows = next(tatami.tilings(tatami.Region.square(side), random=1, seed=4)).rows
    figure, panel = canvas(side + 7, side, 4.2)
    for y, x in np.ndindex(side, side):
        panel.add_patch(Rectangle((x, y), 1, 1, facecolor="white", edgecolor="#cccccc", linewidth=0.5))
    laid = ["".join(mark if x + y <= diagonal else "." for x, mark in enumerate(row)) for y, row in enumerate(rows)]
    draw(panel, laid, alpha=0.75)
    sites = np.array([(x + 0.5, diagonal - x + 0.5) for x in range(side)])
    panel.plot(*sites.T, "o-", color="black", markerfacecolor="white", markersize=5)
    for x, y in sites:
        if step := {"<": (0.9, 0), "^": (0, 0.9)}.get(rows[int(y)][int(x)]):
            panel.annotate("", (x + step[0], y + step[1]), (x, y), arrowprops={"arrowstyle": "->"})
    notes = {
        0.5: "Each cell of the diagonal\nsends a dimer east, south,\nor none: a matrix for each.",
        3.6: "All tiles behind it are\nsummed into those matrices.",
        6.2: "The cells ahead are\nstill to be tiled.",
    }
    for y, note in notes.items():
        panel.text(side + 0.5, y, note, va="top")
    return figure


def contraction() -> Figure:
    """Z as a tensor network, with a column for each cell of a diagonal."""
    figure = Figure(figsize=(4.2, 1.7))
    panel = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, 9.6), ylim=(-0.7, 2.5))
    panel.axis("off")
    columns = range(6)
    panel.vlines(columns, 0, 2, color="black", linewidth=0.8)
    rows = [("o", "$F_{d-1}$: all before (MPS)"), ("s", "$T_d$: one step (MPO)"), ("o", "$B_d$: all beyond (MPS)")]
    for y, (marker, name) in enumerate(rows):
        look = {"markersize": 13, "markerfacecolor": drawing.FLAT.fill if y == 1 else drawing.UPRIGHT.fill}
        panel.plot(columns, [y] * len(columns), color="black", linewidth=0.8 if y == 1 else 2.5, marker=marker, **look)
        panel.text(5.5, y, name, va="center")
    panel.text(2.5, -0.3, "bond", ha="center", va="top")
    panel.text(2.08, 0.5, "tile", va="center")
    panel.text(2.5, 1.08, "link", ha="center", va="bottom")
    return figure


def paint_plan(path: Path) -> None:
    """As one would in a paint program, or by filling the cells of a spreadsheet."""
    floor = np.pad([[mark == "#" for mark in row] for row in PLAN], 1)
    height, width = floor.shape
    image = Image.new("RGB", (width * CELL_PIXELS + 1, height * CELL_PIXELS + 1))
    for y, x in np.ndindex(height, width):
        corners = [CELL_PIXELS * place for place in (x, y, x + 1, y + 1)]
        ImageDraw.Draw(image).rectangle(corners, "#96be78" if floor[y, x] else "white", "#606060")
    image.save(path, optimize=True)


def side_by_side(name: str, *commands: str) -> None:
    pictures = []
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            call(*command.split(), "-o", Path(folder) / name)
            picture = Image.open(Path(folder) / name).convert("RGB")
            pictures.append(np.asarray(picture.resize((picture.width * PANEL_PIXELS // picture.height, PANEL_PIXELS))))
    Image.fromarray(np.hstack(pictures)).quantize(256, Image.Quantize.MAXCOVERAGE).save(FIGURES / name)


def main() -> None:
    with style.styled():
        for picture in (model, moves, errors, frontier, contraction):
            style.save(picture(), FIGURES / f"{picture.__name__}.png")
    call("tilings", "4x3", "--all", "--monomers", "fewest", "--distinct", "-o", FIGURES / "layouts.svg")
    call("tilings", "60x40", "--random", 1, "--seed", 3, "-o", FIGURES / "hall.png")
    paint_plan(FIGURES / "plan.png")
    with_hearth = tatami.Region.from_rows([PLAN[0], "##o#####", *PLAN[2:]])
    chosen = next(tatami.tilings(with_hearth, monomers="fewest"))
    style.save(tatami.figure(with_hearth, chosen), FIGURES / "plan-layout.svg")
    side_by_side("monomers.png", *(f"map {shape} --beta inf --panel monomer" for shape in ("24x24", "aztec-12")))
    side_by_side("snapshots.png", *(f"tilings 64x64 --random 1 --seed 1 --beta {beta}" for beta in (2, 2.88, 4)))


if __name__ == "__main__":
    main()
