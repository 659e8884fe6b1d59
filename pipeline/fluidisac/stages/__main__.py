"""What a rule's command runs: one job, in a copy of the run's warm process if there is one, and else here."""

import gc
import sys

from fluidisac.stages.handover import hand_over

if __name__ == "__main__":
    # Most jobs are short, and would spend a quarter of their time collecting and unloading imported objects.
    gc.set_threshold(50_000, 20, 100)
    if (status := hand_over(sys.argv[1:])) is None:
        from fluidisac.stages.runner import main

        status = main(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
