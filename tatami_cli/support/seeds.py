"""The seed of a job for which the user has given none."""

import secrets

# A drawn seed has so many bits, so that a JSON reader which knows only doubles still reads it exactly.
_SEED_BITS = 48


def drawn_seed() -> int:
    return secrets.randbits(_SEED_BITS)
