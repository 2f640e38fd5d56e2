"""Runs a SpeechBrain recipe and reports when its steps run: watch-recipe.py first|epoch SCRIPT ARGUMENT...

Prints the times, in seconds since 1970, as one line of JSON, after the first step has begun or the first epoch has ended.
"""

import json
import os
import runpy
import sys
import time

import speechbrain as sb

until, script = sys.argv[1:3]
times = {"busy": 0}
fit_batch = sb.Brain.fit_batch


def finish(*_, **__):
    print(json.dumps({**times, "end": time.time()}), flush=True)
    os._exit(0)


def watched(brain, batch):
    start = time.time()
    times.setdefault("first", start)
    if until == "first":
        finish()
    loss = fit_batch(brain, batch)
    times["busy"] += time.time() - start
    return loss


sb.Brain.fit_batch = watched
sb.Brain._fit_valid = finish
sys.argv = sys.argv[2:]
sys.path.insert(0, os.path.dirname(script))
runpy.run_path(script, run_name="__main__")
