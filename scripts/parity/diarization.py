"""Writes test/vectors/diarization.json: md-eval's scores of random cases, and SpeechBrain's and scikit-learn's clusters.

Usage: diarization.py MD_EVAL_PL   (tools/der_eval/md-eval.pl in SpeechBrain's repository)
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.cluster import AgglomerativeClustering, k_means
from speechbrain.integrations.alignment import diarization

rng = np.random.default_rng(7)


def random_turns(speakers):
    turns = []
    for speaker in range(speakers):
        edges = np.sort(rng.choice(60000, 2 * rng.integers(1, 5), replace=False)) / 1000
        turns += [[start, end, f"s{speaker}"] for start, end in edges.reshape(-1, 2).tolist()]
    return turns


def md_eval(case, folder):
    for side in ("reference", "system"):
        lines = [f"SPEAKER r 1 {a} {b - a:.3f} <NA> <NA> {who} <NA>\n" for a, b, who in case[side]]
        (folder / side).write_text("".join(lines))
    command = ["perl", sys.argv[1], "-r", folder / "reference", "-s", folder / "system", "-c", str(case["collar"])]
    if case["uem"]:
        (folder / "uem").write_text("".join(f"r 1 {a} {b}\n" for a, b in case["uem"]))
        command += ["-u", folder / "uem"]
    report = subprocess.run(command + ["-1"] * case["ignore_overlap"], capture_output=True, text=True).stdout
    rows = {"scored": "SCORED SPEAKER", "missed": "MISSED SPEAKER", "false_alarm": "FALARM SPEAKER", "confusion": "SPEAKER ERROR"}
    return {key: float(re.search(rf"{row} TIME =\s*([\d.]+)", report)[1]) for key, row in rows.items()}


def der_cases():
    for n in range(16):
        case = {
            "reference": random_turns(rng.integers(1, 4)),
            "system": random_turns(rng.integers(1, 5)),
            "collar": 0.25 * (n % 2),
            "ignore_overlap": n % 4 > 1,
            "uem": [[2.0005, 25.0005], [31.0005, 60.0005]] if n >= 8 else None,
        }
        with tempfile.TemporaryDirectory() as folder:
            yield {**case, "expected": md_eval(case, Path(folder))}


def in_order(labels):
    seen = list(dict.fromkeys(labels.tolist()))
    return [seen.index(label) for label in labels.tolist()]


def clustering():
    # Apart enough that k-means has one answer, whatever its seed.
    truth = rng.permutation(np.repeat(range(4), [16, 13, 12, 11]))
    points = (3 * np.eye(4, 12)[truth] + 0.55 * rng.normal(size=(len(truth), 12))).round(3)
    units = points / np.linalg.norm(points, axis=1, keepdims=True)
    cosine = diarization.Spec_Clust_unorm()
    pruned = cosine.p_pruning(cosine.get_sim_mat(points), 0.3)
    cosine.do_spec_clust(points, None, 0.3)
    ahc = dict(metric="cosine", linkage="average")
    affinity = np.exp(3 * (units @ units.T))
    return {
        "points": points.tolist(),
        "laplacian_row": cosine.get_laplacian(0.5 * (pruned + pruned.T))[0].tolist(),
        "embedding": diarization.spectral_embedding_sb(affinity, 3).round(8).tolist(),
        "cases": [
            [{"method": "spectral"}, in_order(cosine.labels_)],
            [{"method": "spectral-nn", "speakers": 4}, in_order(diarization.Spec_Cluster(4).perform_sc(points).labels_)],
            [{"method": "kmeans"}, in_order(k_means(units, 4, n_init=10, random_state=0)[1])],
            [{"method": "ahc", "speakers": 6}, in_order(AgglomerativeClustering(6, **ahc).fit_predict(points))],
            [
                {"method": "ahc", "distance_threshold": 0.4},
                in_order(AgglomerativeClustering(None, distance_threshold=0.4, **ahc).fit_predict(points)),
            ],
        ],
    }


target = Path(__file__).parents[2] / "test/vectors/diarization.json"
target.write_text(json.dumps({"der": list(der_cases()), "clustering": clustering()}, separators=(",", ":")) + "\n")
