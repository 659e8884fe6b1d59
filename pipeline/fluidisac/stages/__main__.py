"""What a rule's command runs: one job, in a copy of the run's warm process if there is one, and else here."""

import gc
import sys

from fluidisac.stages.handover import hand_over
from fluidisac.stages.startup import prepare_for_jobs

if __name__ == "__main__":
    prepare_for_jobs()
    if (status := hand_over(sys.argv[1:])) is None:
        from fluidisac.stages.runner import main

        status = main(*sys.argv[1:])
    gc.freeze()  # which spares the collection at exit
    sys.exit(status)
