"""Times one SpeechBrain workload in this process: measure.py NAME step|infer|host THREADS. Prints one line of JSON.

NAME.py defines `setup()`, which returns {"step": ..., "infer": ...}, two functions of no arguments.
`host` is the step at widths so narrow that its arithmetic takes no time, which leaves what the host spends on any device.
"""

import importlib
import json
import resource
import statistics
import sys
import time

import torch

# ../measure.ts uses the same three numbers.
WARM_UP_STEPS = 2
MIN_STEPS = 5
MIN_SECONDS = 3

name, mode, threads = sys.argv[1:4]
torch.set_num_threads(int(threads))
torch.manual_seed(0)
setup = importlib.import_module(name).setup
run = setup(narrow=True)["step"] if mode == "host" else setup().get(mode)
if run is None:
    print("null")
    sys.exit()

wall, cpu = [], []
with torch.inference_mode(mode == "infer"):
    for _ in range(WARM_UP_STEPS):
        run()
    while len(wall) < MIN_STEPS or sum(wall) < MIN_SECONDS:
        start, usage = time.perf_counter(), time.process_time()
        run()
        wall.append(time.perf_counter() - start)
        cpu.append(time.process_time() - usage)

peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
print(json.dumps({"step_seconds": statistics.median(wall), "cpu_seconds": statistics.median(cpu), "peak_mb": round(peak)}))
