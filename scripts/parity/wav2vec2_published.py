"""What transformers makes of three LibriSpeech clips with facebook/wav2vec2-base-960h: wav2vec2_published.py CLIPS_FOLDER"""

import json
import sys
from pathlib import Path

from common import FOLDER

import soundfile
import torch
from transformers import Wav2Vec2ForCTC, Wav2Vec2Processor

NAME = sys.argv[2] if len(sys.argv) > 2 else "facebook/wav2vec2-base-960h"
SECONDS_A_FRAME = 0.02
EVERY = 25

model, processor = Wav2Vec2ForCTC.from_pretrained(NAME).eval(), Wav2Vec2Processor.from_pretrained(NAME)
# The first clip of three to five seconds, of each of three speakers.
fitting = [file for file in sorted(Path(sys.argv[1]).rglob("*.flac")) if 3 < soundfile.info(file).duration < 5]
clips = list({file.parts[-3]: file for file in reversed(fitting)}.values())[-3:]

results = []
for file in clips:
    with torch.no_grad():
        logits = model(processor(soundfile.read(file)[0], sampling_rate=16000, return_tensors="pt").input_values).logits[0]
    decoded = processor.decode(logits.argmax(-1), output_word_offsets=True)
    seconds = lambda frame: round(int(frame) * SECONDS_A_FRAME, 3)
    words = [dict(word=each["word"], start=seconds(each["start_offset"]), end=seconds(each["end_offset"])) for each in decoded.word_offsets]
    results.append(dict(id=file.stem, text=decoded.text, words=words))
    if len(results) == 1:
        results[0] |= dict(every=EVERY, frames=[[round(x, 4) for x in row] for row in logits.log_softmax(-1)[::EVERY].tolist()])
(FOLDER / "wav2vec2-published.json").write_text(json.dumps(results) + "\n")
