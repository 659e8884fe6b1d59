"""What a rule's command runs: one job, in a copy of the run's warm process if there is one, and else here."""

import gc
import os
import sys

from fluidisac.stages.garbage import collect_garbage_rarely
from fluidisac.stages.handover import hand_over
from fluidisac.stages.library_settings import LIBRARY_SETTINGS

if __name__ == "__main__":
    collect_garbage_rarely()
    os.environ.update(LIBRARY_SETTINGS)
    if (status := hand_over(sys.argv[1:])) is None:
        from fluidisac.stages.runner import main

        status = main(*sys.argv[1:])
    gc.freeze()  # which spares the collection at exit
    sys.exit(status)
