"""Judges what tts-speak.ts wrote, beside the corpus's own audio, with models that took no part in training.

    python tts-judge.py CORPUS SPOKEN [--rows-only]

Whisper base gives the words. Resemblyzer's encoder gives the voice: the nearest mean over dev-clean. It needs
`pip install transformers torch resemblyzer jiwer pesq`, and prints a table in Markdown.
"""

import json
import os
import sys
from pathlib import Path

os.environ["TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD"] = "1"  # Resemblyzer's own weights are in PyTorch's old format

import jiwer
import librosa
import numpy as np
import torch
from pesq import NoUtterancesError, pesq
from resemblyzer import VoiceEncoder, preprocess_wav
from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging

logging.set_verbosity_error()
RATE = 16000
corpus, spoken = map(Path, sys.argv[1:3])
rows_only = "--rows-only" in sys.argv
processor = WhisperProcessor.from_pretrained("openai/whisper-base")
whisper = WhisperForConditionalGeneration.from_pretrained("openai/whisper-base").eval()
encoder = VoiceEncoder("cpu", verbose=False)

read = lambda file: librosa.load(file, sr=RATE)[0]
embed = lambda file: encoder.embed_utterance(preprocess_wav(read(file)))
normal = processor.tokenizer.normalize


@torch.no_grad()
def transcribe(file):
    features = processor(read(file), sampling_rate=RATE, return_tensors="pt").input_features
    tokens = whisper.generate(features, language="en", task="transcribe", max_new_tokens=128)
    return processor.decode(tokens[0], skip_special_tokens=True)


def quality(original, rebuilt):
    """Wide-band PESQ. Audio in which it finds no speech gets the lowest score."""
    try:
        return pesq(RATE, read(original), read(rebuilt), "wb")
    except NoUtterancesError:
        return 1.0


centres = {voice.name: np.mean([embed(file) for file in voice.rglob("*.wav")], 0) for voice in (corpus / "dev-clean").iterdir()}


def nearest_voice(file):
    embedding = embed(file)
    return max(centres, key=lambda voice: embedding @ centres[voice] / np.linalg.norm(centres[voice]))


def judge(name, subset, folder=None, rebuilt=False, never_stopped="", cpu_seconds_a_second=None):
    originals = sorted((corpus / subset).rglob("*.wav"))
    files = [folder / file.name for file in originals] if folder else originals
    texts = [normal(file.with_suffix(".normalized.txt").read_text(encoding="utf-8")) for file in originals]
    wer = 100 * jiwer.wer(texts, [normal(transcribe(file)) for file in files])
    right = sum(nearest_voice(file) == file.name.split("_")[0] for file in files)
    score = f"{np.mean(list(map(quality, originals, files))):.2f}" if rebuilt else ""
    speed = f"{1 / cpu_seconds_a_second:.0f}" if rebuilt else ""
    print(f"| {name} | {wer:.1f} | {right} of {len(files)} | {'' if rebuilt else never_stopped} | {score} | {speed} |", flush=True)


print("| Audio | WER, % | Right voice | Never stopped | PESQ | Seconds a CPU-second |\n|---|---|---|---|---|---|")
for subset in () if rows_only else ("test-clean", "test-long"):
    judge(f"{subset}, the corpus's own", subset)
for row in sorted(spoken.glob("*/row.json")):
    judge(row.parent.name, folder=row.parent, **json.loads(row.read_text()))
