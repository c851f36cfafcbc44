"""Plain, frozen data that every floor above shares: a model with its values, and what runs and sweeps found."""
