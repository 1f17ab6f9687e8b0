"""`python -m tests.support.interrupted_close BOOK MOMENT...`: for each moment in turn, a process that closes the
book and is killed there with SIGKILL, then a line of output, and a wait for a line of input."""

import os
import signal
import sys
from pathlib import Path

from flows import closing
from tests.support.books import close_directly
from warehouse.history import publishing
from warehouse.run.workspace import STEPS
from warehouse.store import archive, runs


def dying_after(work):
    def run(*arguments):
        work(*arguments)
        os.kill(os.getpid(), signal.SIGKILL)

    return run


def arrange(moment):
    if moment in STEPS:  # Its files are written, and it has not returned.
        setattr(closing, moment, dying_after(getattr(closing, moment)))
    elif moment == "archiving":
        archive.keep = dying_after(archive.keep)
    elif moment == "transaction":
        publishing._add_version = dying_after(publishing._add_version)
    else:
        runs.Run.clear_working_files = dying_after(lambda run: None)


if __name__ == "__main__":
    for moment in sys.argv[2:]:
        if (child := os.fork()) == 0:  # Forked, to pay for the imports once.
            arrange(moment)
            close_directly(Path(sys.argv[1]))
            os._exit(0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        input()
