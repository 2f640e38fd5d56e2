"""Makes a corpus of synthetic speech in LibriTTS's layout: short sentences in three of Piper's voices, at 16 kHz.

    python piper-corpus.py OUT TRANSCRIPTS...

Each line of the transcripts is an id, a tab and a sentence. It needs `pip install piper-tts huggingface_hub soundfile
soxr`. A second call goes on where the first stopped. test-long holds sentences three times as long as any other.
"""

import argparse
import hashlib
import json
import os
from multiprocessing import Pool
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnxruntime
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperConfig, PiperVoice

VOICES = {"1": "en_US-ljspeech-medium", "2": "en_US-john-medium", "3": "en_GB-cori-high"}
RATE = 16000
SHORTEST = 15

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("out", type=Path)
parser.add_argument("transcripts", type=Path, nargs="+")
parser.add_argument("--longest", type=int, default=90, help="characters in a training sentence")
parser.add_argument("--takes", type=int, default=1, choices=[1, 2, 3], help="voices that speak each training sentence")
parser.add_argument("--limit", type=int, help="sentences in each subset, for a trial")
options = parser.parse_args()


def load_voice(name):
    locale, speaker, quality = name.split("-")
    model = f"{locale[:2]}/{locale}/{speaker}/{quality}/{name}.onnx"
    weights, config = (hf_hub_download("rhasspy/piper-voices", file) for file in (model, f"{model}.json"))
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1  # each voice has a process of its own
    config = PiperConfig.from_dict(json.loads(Path(config).read_text(encoding="utf-8")))
    return PiperVoice(config=config, session=onnxruntime.InferenceSession(weights, settings))


lines = [line for file in options.transcripts for line in file.read_text(encoding="utf-8").splitlines()]
texts = {line.split("\t")[1].strip().capitalize() + "." for line in lines if "\t" in line}
ordered = sorted(texts, key=lambda text: hashlib.sha256(text.encode()).digest())
short = [text for text in ordered if SHORTEST <= len(text) <= options.longest]
long = [text for text in ordered if 3 * options.longest <= len(text) <= 4 * options.longest]
subsets = {"test-clean": short[:50], "dev-clean": short[50:110], "test-long": long[:30], "train-clean-100": short[110:]}


def speak(place):
    speaker, name = list(VOICES.items())[place]
    voice = load_voice(name)
    for chapter, (subset, sentences) in enumerate(subsets.items()):
        takes = options.takes if subset.startswith("train") else 1
        folder = options.out / subset / speaker / str(chapter)
        folder.mkdir(parents=True, exist_ok=True)
        for index, text in enumerate(sentences[: options.limit]):
            transcript = folder / f"{speaker}_{chapter}_{index:06}_000000.normalized.txt"
            if (place - index) % len(VOICES) >= takes or transcript.exists():
                continue
            samples = np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(text)])
            audio = 0.9 * soxr.resample(samples, voice.config.sample_rate, RATE)
            soundfile.write(str(transcript).replace(".normalized.txt", ".wav"), audio.clip(-1, 1), RATE)
            # Written last, so that a clip that was cut off is made again.
            transcript.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    with Pool(len(VOICES)) as pool:
        pool.map(speak, range(len(VOICES)))
    for subset in subsets:
        seconds = [soundfile.info(file).duration for file in (options.out / subset).rglob("*.wav")]
        print(f"{subset}: {len(seconds)} clips, {sum(seconds) / 60:.1f} minutes")
