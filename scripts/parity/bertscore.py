"""Writes test/vectors/bertscore.json from SpeechBrain on all-MiniLM-L6-v2. Needs: pip install speechbrain transformers"""

import json
import tempfile
from pathlib import Path

from huggingface_hub import snapshot_download
from speechbrain.integrations.huggingface import TextEncoder
from speechbrain.utils.bertscore import BERTScoreStats

PAIRS = [
    ("the cat sat on the mat", "a cat was sitting on the rug"),
    ("He didn't pay the $5 fee, did he?", "he did pay the five dollar fee"),
    ("the naïve café owner mispronounced it", "the naive cafe owner miss pronounced it"),
    ("the snowman ☃ melted", "turn left at the next junction"),
]
# SpeechBrain averages over batches where it says sentences, so those cases have batches of one.
CASES = [
    dict(batch_size=1),
    dict(batch_size=1, use_idf=False),
    dict(batch_size=3, sentence_level_averaging=False),
    dict(batch_size=1, allow_matching_special_tokens=True),
]
WIDTH = 8


class Narrow:
    """The encoder's first few channels, which are small enough to store for a test that has no model."""

    def __init__(self, lm):
        self.lm, self.tokenizer = lm, lm.tokenizer

    def __call__(self, texts, return_tokens):
        tokens, hidden = self.lm(texts, return_tokens=return_tokens)
        return tokens, hidden[..., :WIDTH]


def score(lm, options):
    stats = BERTScoreStats(lm, **options)
    stats.append([f"u{i}" for i in range(len(PAIRS))], [h.split() for _, h in PAIRS], [r.split() for r, _ in PAIRS])
    return {"summary": {key: float(value) for key, value in stats.summarize().items()}, "scores": stats.scores}


def encoded(lm, text):
    tokens, hidden = lm([text], return_tokens=True)
    return {"ids": tokens["input_ids"][0].tolist(), "vectors": [[round(x, 6) for x in row] for row in hidden[0].tolist()]}


folder = snapshot_download("sentence-transformers/all-MiniLM-L6-v2", allow_patterns=["config.json", "model.safetensors", "tokenizer*.json"])
with tempfile.TemporaryDirectory() as scratch:
    encoder = TextEncoder(folder, scratch).eval()
    vectors = {
        "pairs": PAIRS,
        "special": sorted(encoder.tokenizer.all_special_ids),
        "encoded": {text: encoded(Narrow(encoder), text) for pair in PAIRS for text in pair},
        "cases": [{"options": case, "narrow": score(Narrow(encoder), case), "whole": score(encoder, case)} for case in CASES],
    }
(Path(__file__).parents[2] / "test" / "vectors" / "bertscore.json").write_text(json.dumps(vectors, separators=(",", ":")) + "\n")
