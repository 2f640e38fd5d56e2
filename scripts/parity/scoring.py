"""Writes test/vectors/{error-rate,normalization,ctc-segmentation}.json.

Needs: pip install speechbrain ctc-segmentation whisper-normalizer
"""

import io
import json
import random
from pathlib import Path

import ctc_segmentation as cs
import numpy as np
from speechbrain.utils.metric_stats import ErrorRateStats
from whisper_normalizer.basic import BasicTextNormalizer
from whisper_normalizer.english import EnglishTextNormalizer


def write(name, value):
    path = Path(__file__).parents[2] / "test" / "vectors" / f"{name}.json"
    path.write_text(json.dumps(value, ensure_ascii=False, separators=(",", ":")) + "\n")


def error_rates():
    random.seed(0)
    words = [[random.choices(["a", "an", "the", "cats"], k=random.randint(1, 9)) for _ in range(12)] for _ in "rh"]
    words[1][3] = []
    tagged = [
        ["<city>_new_york_>_to_<city>_rome_>", "no_concept", "<day>_monday_<hour>_nine"],
        ["<city>_york_>_<city>_rome_>_please", "<day>_>", "<day>_sunday_>_at_<hour>_nine_>"],
    ]
    tagged = [[list(text) for text in side] for side in tagged]
    concepts = {"extract_concepts_values": True, "tag_in": "<", "tag_out": ">"}
    for options, (target, predict) in [
        ({}, words),
        ({"split_tokens": True, "space_token": "|"}, words),
        ({"merge_tokens": True}, tagged),
        (concepts, tagged),
        ({**concepts, "keep_values": False}, tagged),
    ]:
        stats, report = ErrorRateStats(**options), io.StringIO()
        stats.append([f"u{i}" for i in range(len(target))], predict, target)
        stats.write_stats(report)
        yield dict(options=options, target=target, predict=predict, summary=stats.summarize(), report=report.getvalue())


SENTENCES = """Mr. Smith won't pay $1,200.50 for the colourful café (really) [laughs]
Um, she's been there; he'd gone, and they're sure it's Dr. Müller's fault.
twenty one dollars and five cents, fifty cents, ten euros
nineteen eighty four, two thousand and twelve, nineteen oh five, the nineteen sixties
one hundred and twenty three thousand four hundred fifty six
three point one four or two and a half million or 5 billion, minus twelve, 1.5 thousand
the twenty first, the 3 rd, one hundredth, thirty second
double oh seven, triple five, one two three
ten percent, seven per cent, 45%, no one and two others
an mp3 of 10km, plus a theatre's neighbours""".split("\n")


def normalization():
    english, basic = EnglishTextNormalizer(), BasicTextNormalizer()
    return [{"text": text, "english": english(text).strip(), "basic": basic(text).strip()} for text in SENTENCES]


def segmentation():
    tokens = ["<b>", " ", "a", "b", "c", "d", "ab", "cd"]
    rng = np.random.default_rng(0)
    word = lambda: "".join(rng.choice(list("abcd"), rng.integers(2, 5)))
    text = [" ".join(word() for _ in range(rng.integers(2, 6))) for _ in range(9)]
    frames = [0] * 12
    for i, utterance in enumerate(text):
        for piece in utterance.replace("ab", "6").replace("cd", "7") if i % 2 else utterance:
            label = int(piece) if piece.isdigit() else tokens.index(piece)
            frames += [label] * rng.integers(1, 3) + [0] * rng.integers(0, 4)
        frames += list(rng.integers(0, 6, 14)) if i == 4 else []  # speech that the text lacks
        frames += [0] * rng.integers(2, 30)
    logits = rng.normal(size=(len(frames), len(tokens))) + 6 * np.eye(len(tokens))[frames]
    lpz = (logits - np.log(np.exp(logits).sum(1, keepdims=True))).round(4)
    cases = []
    for options in [
        {},
        {"min_window_size": 400, "scoring_length": 8},
        {"gratis_blank": True},
        {"text_converter": "classic"},
        {"text_converter": "classic", "replace_spaces_with_blanks": True},
    ]:
        config = cs.CtcSegmentationParameters(char_list=["_", *tokens[1:]], index_duration=0.04, **options)
        config.set(blank_transition_cost_zero=options.get("gratis_blank"), score_min_mean_over_L=options.get("scoring_length"))
        if "text_converter" in options:
            truth, starts = cs.prepare_text(config, text)
        else:
            truth, starts = cs.prepare_token_list(config, [np.array([tokens.index(c) for c in u]) for u in text])
        timings, char_probs, _ = cs.ctc_segmentation(config, lpz.astype(np.float32), truth)
        segments = cs.determine_utterance_segments(config, starts, char_probs, timings, text)
        cases.append({"options": options, "frames": [round(t / 0.04) for t in timings], "segments": segments})
    return {"tokens": tokens, "text": text, "lpz": lpz.flatten().tolist(), "cases": cases}


write("error-rate", list(error_rates()))
write("normalization", normalization())
write("ctc-segmentation", segmentation())
