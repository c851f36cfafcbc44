"""From a request to the record of a run: planning, kernels, execution, and what went wrong."""
