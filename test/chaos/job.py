"""The function of a chaos run's python steps."""

import os
import subprocess


def run(args: list[str]) -> dict[str, str]:
    # Its own line of outputs is dropped, so that the step's can only be what this returns.
    subprocess.run(["sh", "job.sh", *args], check=True, stdout=subprocess.DEVNULL)
    return {"job": os.environ["SPARKWRIGHT_JOB_ID"]}
