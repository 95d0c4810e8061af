import os
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def fresh():
    """Run pieces of code in a new process, and return the words that it prints."""

    def run(*pieces, cwd=None, **environment):
        done = subprocess.run(
            [sys.executable, "-c", "\n".join(map(textwrap.dedent, pieces))],
            env=os.environ | environment,
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        return done.stdout.split()

    return run
