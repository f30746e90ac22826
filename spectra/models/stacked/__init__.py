"""Many parameter sets as one model, in which each set is a group and no groups mix."""
