// Has a run speak the ten digits in each voice of the corpus, and checks each with models that heard only real clips.
// Usage: node --import tsx scripts/figures/tts-digits.ts TTS_RUN CORPUS RECOGNISER [SPEAKER_MODEL]
// CORPUS is spoken digits in LibriTTS's layout. Each voice's reference is one clip of test-clean.
import { join } from 'node:path';
import {
  type Audio,
  listFiles,
  listFolders,
  Recognizer,
  readAudio,
  SpeakerEncoder,
  Synthesizer,
} from '../../src/index.ts';
import { loadAcousticModel } from '../../src/inference/synthesis/synthesizer.ts';
import { argMax, cosineSimilarity, meanVector, unitVector } from '../../src/processing/vectors.ts';

const DIGITS = 'zero one two three four five six seven eight nine'.split(' ');
const [run, corpus, recogniserRun, speakerRun] = process.argv.slice(2);
const speakers = listFolders(join(corpus, 'test-clean'));

type Embed = (audio: Audio) => Promise<Float32Array>;

/** Names the speaker whose mean embedding over dev-clean is nearest by cosine. */
async function identifier(embed: Embed): Promise<(audio: Audio) => Promise<string>> {
  const centres: Float32Array[] = [];
  for (const speaker of speakers) {
    const embeddings = [];
    for (const file of listFiles(join(corpus, 'dev-clean', speaker)))
      embeddings.push(unitVector(await embed(await readAudio(file))));
    centres.push(meanVector(embeddings));
  }
  return async (audio) => {
    const embedding = await embed(audio);
    return speakers[argMax(centres.map((centre) => cosineSimilarity(centre, embedding)))];
  };
}

const synthesizer = await Synthesizer.load(run);
const recogniser = await Recognizer.load(recogniserRun);
const { embedSpeaker } = await loadAcousticModel(run);
const judges = { own_encoder: await identifier(embedSpeaker as Embed) } as Record<
  string,
  (audio: Audio) => Promise<string>
>;
if (speakerRun) {
  const encoder = await SpeakerEncoder.load(speakerRun);
  judges.other_encoder = await identifier((audio) => encoder.embed(audio));
}

for (const [index, speaker] of speakers.entries()) {
  const clips = listFiles(join(corpus, 'test-clean', speaker));
  const right: Record<string, number> = { digits: 0 };
  const count = (key: string, isRight: boolean): void => {
    right[key] = (right[key] ?? 0) + Number(isRight);
  };
  const misheard = [];
  for (const digit of DIGITS) {
    const audio = await synthesizer.speak(digit, { speaker: clips[(3 * index) % clips.length] });
    const heard = (await recogniser.transcribe(audio)).toLowerCase();
    count('digits', heard === digit);
    if (heard !== digit) misheard.push(`${digit} as "${heard}"`);
    for (const [name, identify] of Object.entries(judges)) count(name, (await identify(audio)) === speaker);
  }
  for (const clip of clips.filter((_, at) => at % 3 === 0)) {
    const audio = await readAudio(clip);
    for (const [name, identify] of Object.entries(judges))
      count(`${name}_on_real`, (await identify(audio)) === speaker);
  }
  console.log(JSON.stringify({ speaker, right_of_10: right, misheard }));
}
