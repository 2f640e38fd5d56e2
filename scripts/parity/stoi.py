"""Writes pystoi's scores for the signals that test/metrics/quality.test.ts builds from the same formulas."""

import json
from pathlib import Path

import numpy as np
from pystoi import stoi

scores = {}
for rate in (8000, 10000, 16000, 44100):
    t = np.arange(int(1.5 * rate)) / rate
    harmonics = sum(np.sin(2 * np.pi * 130 * k * t * (1 + t / 20)) * (1 + np.sin(t * (9 + k))) / k for k in range(1, 26))
    clean = (0.1 * harmonics * np.maximum(0, 0.6 + np.sin(11 * t))).astype("f4")
    noisy = (clean + 0.2 * np.sin(2 * np.pi * (1900 * t + 60 * np.sin(29 * t) / 6))).astype("f4")
    scores[rate] = [stoi(clean.astype("f8"), noisy.astype("f8"), rate, extended) for extended in (False, True)]
(Path(__file__).resolve().parents[2] / "test" / "vectors" / "stoi.json").write_text(json.dumps(scores) + "\n")
