"""Can a run be trusted? Every warning about its samples is made here."""
