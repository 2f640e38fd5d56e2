// A small formant synthesiser, so that every recipe can be tried with no corpus.

import { is } from '../../engine/arguments.ts';
import { Random } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import type { Audio } from '../audio/types.ts';
import { PHONE_SOUNDS, type PhoneSound } from './phones.ts';
import { Resonator, setLevel } from './resonator.ts';

export interface VoiceOptions {
  /** Who speaks: it alone sets the pitch, the vocal tract and the quality of the voice. */
  speaker?: number | string;
  /** Which take: it sets the intonation, the timing, and the babble if nothing is given to say. */
  seed?: number | string;
  sampleRate?: number;
  /** The exact length. By default that of `phones` or `text`, or 2 s of babble. */
  seconds?: number;
  /** What to say, from `VOICE_PHONES`. */
  phones?: readonly string[];
  /** What to say, a phone a letter. Other characters are pauses. */
  text?: string;
  /** The mean length of a phone. */
  phoneSeconds?: number;
  /** How much takes differ in pitch and timing: 0 not at all, 1 by default. */
  variation?: number;
}

/** Generated speech, and where each phone lies in it, in samples. */
export interface Voice extends Audio {
  phones: { phone: string; start: number; stop: number }[];
}

interface Speaker {
  pitch: number;
  /** Factors on the first three formants, and the fourth in Hz. */
  tract: number[];
  fourthFormant: number;
  damping: number;
  /** The part of each cycle for which the glottis is open. */
  openness: number;
  breath: number;
}

const LEVEL = 0.06;
const NOISE_FLOOR = 3e-4;
/** Seconds between updates of the filters, and the time constants with which formants and loudness move. */
const [TICK, GLIDE, ATTACK] = [0.002, 0.01, 0.004];

function makeSpeaker(identity: number | string): Speaker {
  const random = Random.from(0, 'speaker', identity);
  // Steps of the golden ratio keep speakers with consecutive numbers well apart.
  const height = typeof identity === 'number' ? (0.2 + Math.abs(identity) * 0.618034) % 1 : random.uniform(0, 1);
  const size = 0.92 + 0.12 * height + random.uniform(-0.04, 0.04);
  return {
    pitch: 85 * 3 ** height,
    tract: [0, 1, 2].map(() => size * random.uniform(0.96, 1.04)),
    fourthFormant: random.uniform(3200, 3750),
    damping: random.uniform(0.7, 1.7),
    openness: random.uniform(0.35, 0.8),
    breath: random.uniform(0.01, 0.15),
  };
}

/** Syllables of a consonant and a vowel, with a pause now and then. */
function babble(count: number, random: Random): string[] {
  const phones: string[] = [];
  while (phones.length < count) {
    phones.push(random.pick([...'bdgjllmmnnrrvwwzfkst']), random.pick([...'aeiouy']));
    if (random.uniform(0, 1) < 0.15) phones.push(' ');
  }
  return phones;
}

function layOut(options: VoiceOptions, sampleRate: number, random: Random): Voice['phones'] {
  const { text, seconds, phoneSeconds = 0.08, variation = 1 } = options;
  const script = options.phones ?? (text === undefined ? undefined : [...text.toLowerCase().replace(/[^a-z]+/g, ' ')]);
  const phones = script ?? babble((seconds ?? 2) / phoneSeconds, random);
  const lengths = phones.map((phone) => {
    if (!Object.hasOwn(PHONE_SOUNDS, phone)) {
      throw new InputError(`generateVoice has no phone "${phone}". It says the letters a to z and the space.`);
    }
    return PHONE_SOUNDS[phone].length * phoneSeconds * Math.exp(variation * random.uniform(-0.2, 0.2));
  });
  const natural = lengths.reduce((sum, length) => sum + length, 0);
  const scale = (sampleRate * (seconds ?? (script ? natural : 2))) / natural;
  let time = 0;
  return phones.map((phone, index) => {
    const start = Math.round(time * scale);
    time += lengths[index];
    return { phone, start, stop: Math.round(time * scale) };
  });
}

/** The loudness of the voice and of the noise at `progress`, from 0 to 1, through a phone. */
function loudness({ voicing, noise, stop }: PhoneSound, progress: number): [voice: number, noise: number] {
  // A dip at the end keeps a doubled letter audible as two.
  if (progress > 0.88) return [0.3 * voicing, 0.3 * noise];
  return stop && progress < 0.45 ? [0.3 * voicing, 0] : [voicing, noise];
}

/** Speech-like audio that depends only on its options. Speakers, and phones, differ enough for a model to learn them. */
export function generateVoice(options: VoiceOptions = {}): Voice {
  const { speaker: identity = 0, seed = 0, sampleRate = 16000, variation = 1 } = options;
  const speaker = makeSpeaker(identity);
  const random = Random.from(0, 'voice', identity, seed);
  const phones = layOut(options, sampleRate, random);
  const length = phones.at(-1)?.stop ?? 0;
  const [voiced, unvoiced] = [new Float32Array(length), new Float32Array(length)];

  const pitch = speaker.pitch * Math.exp(variation * random.uniform(-0.05, 0.05));
  const [melodyRate, melodyPhase] = [random.uniform(4, 10), random.uniform(0, 2 * Math.PI)];
  const [f1, f2, f3, f4, hissA, hissB] = Array.from({ length: 6 }, () => new Resonator(sampleRate));
  f4.tune(speaker.fourthFormant, 300 * speaker.damping);
  const formants = [...PHONE_SOUNDS[phones[0]?.phone ?? ' '].formants];
  const tick = Math.ceil(TICK * sampleRate);
  const attack = 1 / (ATTACK * sampleRate);
  let [cycle, flow, voiceLevel, noiseLevel, voiceEnergy, noiseEnergy] = [0, 0, 0, 0, 0, 0];

  for (const { phone, start, stop } of phones) {
    const sound = PHONE_SOUNDS[phone];
    for (const filter of [hissA, hissB]) filter.tune(sound.hiss * speaker.tract[2], 500, 'peak');
    for (let from = start; from < stop; from += tick) {
      for (const [k, filter] of [f1, f2, f3].entries()) {
        formants[k] += ((sound.formants[k] - formants[k]) * TICK) / GLIDE;
        filter.tune(formants[k] * speaker.tract[k], (70 + 35 * k) * speaker.damping);
      }
      const melody = 0.06 * variation * Math.sin(melodyPhase + (melodyRate * from) / sampleRate);
      const step = (pitch * (1.04 - (0.08 * from) / length + melody)) / sampleRate;
      const [voiceTarget, noiseTarget] = loudness(sound, (from - start) / (stop - start));
      for (let i = from; i < Math.min(from + tick, stop); i++) {
        // The glottal flow is t^2 - t^3 while open (Klatt and Klatt, 1990); the lips radiate its slope.
        cycle = (cycle + step) % 1;
        const t = cycle / speaker.openness;
        const nextFlow = t < 1 ? t * t * (1 - t) : 0;
        const noise = random.uniform(-1, 1);
        const source = ((nextFlow - flow) * speaker.openness) / step + speaker.breath * noise;
        flow = nextFlow;
        voiceLevel += (voiceTarget - voiceLevel) * attack;
        noiseLevel += (noiseTarget - noiseLevel) * attack;
        voiced[i] = voiceLevel * f1.filter(f2.filter(f3.filter(f4.filter(source))));
        unvoiced[i] = noiseLevel * hissA.filter(hissB.filter(noise));
        voiceEnergy += voiceLevel ** 2;
        noiseEnergy += noiseLevel ** 2;
      }
    }
  }
  setLevel(voiced, LEVEL * Math.sqrt(voiceEnergy / length));
  setLevel(unvoiced, LEVEL * Math.sqrt(noiseEnergy / length));
  const samples = voiced.map((sample, i) => sample + unvoiced[i] + random.uniform(-NOISE_FLOOR, NOISE_FLOOR));
  return { samples, sampleRate, phones };
}
declare(generateVoice, {
  options: {
    speaker: is.optional.any,
    seed: is.optional.any,
    sampleRate: is.optional.real,
    seconds: is.optional.real,
    phones: is.optional.list,
    text: is.optional.text,
    phoneSeconds: is.optional.real,
    variation: is.optional.real,
  },
});
