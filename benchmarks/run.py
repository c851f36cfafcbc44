"""Prints the tables of the manual. `make bench` installs the peers and runs this; arguments choose tables."""

import sys
import warnings
from importlib import import_module

TABLES = {
    "memory": "processes",  # before the heavy imports, because a child's peak memory starts from its parent's
    "start_up": "processes",
    "large_models": "processes",
    "floor": "throughput",
    "time_to_error": "throughput",
    "strata": "throughput",
    "against_peers": "throughput",
    "against_roadrunner": "deterministic",
    "everyday": "everyday",
    "literature": "theorems",
    "analysis_time": "theorems",
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "compartments")
    for name in sys.argv[1:] or TABLES:
        for k, row in enumerate(getattr(import_module(TABLES[name]), name)()):
            print(f"| {' | '.join(row)} |" + f"\n|{' --- |' * len(row)}" * (k == 0), flush=True)
        print()
