"""An analysis from its settings to its results: models, sampling, the simulated population, and storage."""
