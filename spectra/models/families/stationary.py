"""The stationary population that several families share."""

STATIONARY_POPULATION = "population_size * survival(mortality) / total(survival(mortality))"
