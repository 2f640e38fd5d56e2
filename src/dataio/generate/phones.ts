/** How a phone sounds. Frequencies are in Hz, all under 4 kHz so that phones stay apart at 8 kHz. */
export interface PhoneSound {
  formants: readonly [number, number, number];
  /** The loudness of the voice, and of noise around the frequency `hiss`. */
  voicing: number;
  noise: number;
  hiss: number;
  /** Its length, in units of the mean. */
  length: number;
  /** A stop: nearly silent at first, then a burst. */
  stop?: boolean;
}

type Formants = PhoneSound['formants'];

const vowel = (...formants: Formants): PhoneSound => ({ formants, voicing: 1, noise: 0, hiss: 2000, length: 1.3 });
const sonorant = (...formants: Formants): PhoneSound => ({ ...vowel(...formants), voicing: 0.55, length: 0.9 });
const fricative = (hiss: number, voicing: number): PhoneSound => ({
  formants: [260, hiss / 2, 2600],
  voicing,
  noise: 0.5,
  hiss,
  length: 1,
});
const plosive = (hiss: number, voicing: number): PhoneSound => ({
  ...fricative(hiss, voicing),
  noise: 0.8,
  stop: true,
});

/** One made-up phone a letter, loosely after its English sound, and a pause for the space. */
export const PHONE_SOUNDS: Record<string, PhoneSound> = {
  a: vowel(780, 1250, 2550),
  b: plosive(800, 0.5),
  c: plosive(2400, 0),
  d: plosive(3400, 0.5),
  e: vowel(540, 1900, 2550),
  f: fricative(1400, 0),
  g: plosive(1700, 0.5),
  h: fricative(700, 0),
  i: vowel(290, 2300, 3050),
  j: fricative(2200, 0.5),
  k: plosive(1600, 0),
  l: sonorant(420, 1200, 3100),
  m: sonorant(240, 1050, 2150),
  n: sonorant(240, 1650, 2750),
  o: vowel(520, 850, 2450),
  p: plosive(950, 0),
  q: plosive(500, 0),
  r: sonorant(470, 1250, 1600),
  s: fricative(3400, 0),
  t: plosive(3400, 0),
  u: vowel(320, 800, 2250),
  v: fricative(1200, 0.5),
  w: sonorant(300, 560, 2900),
  x: fricative(2200, 0),
  y: vowel(330, 1700, 2100),
  z: fricative(3400, 0.5),
  ' ': { formants: [500, 1500, 2500], voicing: 0, noise: 0, hiss: 2000, length: 1 },
};

/** The phones that `generateVoice` can say: the letters a to z, and the space as a pause. */
export const VOICE_PHONES: readonly string[] = Object.keys(PHONE_SOUNDS);
