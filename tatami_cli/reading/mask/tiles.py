"""The marks of placed tiles, which people also use for other things."""

import re

from tatami_cli.geometry.placed import MONOMER, Marks
from tatami_cli.reading.mask.marks import Doubt, Lines


def _has_numbers(lines: Lines) -> bool:
    return any(re.search("1|true", line, re.IGNORECASE) for line in lines.values())


def without_tiles(lines: Lines) -> Lines:
    """With free cells in their place, so that the layout of a mask is judged as if it had none."""
    if not any(re.search("[oO<>^vV]", line) for line in lines.values()):
        return lines
    is_of_zeros = any("0" in line for line in lines.values()) and not any("#" in line for line in lines.values())
    cell = "1" if _has_numbers(lines) or is_of_zeros else "#"
    return {number: re.sub("[oO<>^vV]", cell, line) for number, line in lines.items()}


def doubt_letter_o(lines: Lines, doubt: Doubt) -> None:
    with_letter = [number for number, line in lines.items() if "O" in line]
    if with_letter and _has_numbers(lines):
        doubt(f"line {with_letter[0]} has the letter O, which was read as a placed monomer, and not as the digit 0")


def has_a_patch_of_monomers(marks: Marks) -> bool:
    """Four that meet at a point are more likely a floor, or a gap, that was drawn with o."""
    monomers = marks == MONOMER
    return bool((monomers[1:, 1:] & monomers[1:, :-1] & monomers[:-1, 1:] & monomers[:-1, :-1]).any())
