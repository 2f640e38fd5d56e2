// The 24 conditions carry the names of the CASE benchmark's protocols (Gitter, 2026), less their `clean_` prefix.
import { didYouMean, InputError } from '../../support/errors.ts';
import { CODEC_NAMES, type CodecName, whyUnavailable } from './codecs.ts';
import { MICROPHONE_NAMES, type MicrophoneName } from './transducers.ts';

/** What happens to a voice on its way to the recording, in the order of these fields. */
export interface Condition {
  name: string;
  codec?: CodecName;
  loudspeaker?: boolean;
  room?: boolean;
  /** The signal-to-noise ratio of added noise, in dB. */
  snr?: number;
  microphone?: MicrophoneName;
}

const playback = (codec: CodecName, snr: number, microphone: MicrophoneName): Condition => ({
  name: `playback_${codec}_snr${snr}_${microphone}`,
  codec,
  loudspeaker: true,
  room: true,
  snr,
  microphone,
});

export const CONDITIONS: readonly Condition[] = [
  { name: 'clean' },
  ...CODEC_NAMES.map((codec) => ({ name: `codec_${codec}`, codec })),
  ...MICROPHONE_NAMES.map((microphone) => ({ name: `mic_${microphone}`, microphone })),
  ...[5, 10, 15, 20, 25].map((snr) => ({ name: `noise_snr_${snr}`, snr })),
  { name: 'reverb', room: true },
  playback('alaw', 25, 'phone'),
  playback('gsm', 20, 'webcam_budget'),
  playback('ulaw', 15, 'laptop_internal'),
];

/** clean, codec, mic, noise, reverb or playback. */
export function categoryOf(name: string): string {
  return name.split('_')[0];
}

/** The conditions that `names` lists, by their own name or by their category. All of them, without a list. */
export function selectConditions(names?: readonly string[] | null): Condition[] {
  const categories = [...new Set(CONDITIONS.map(({ name }) => categoryOf(name)))];
  const known = [...categories, ...CONDITIONS.map(({ name }) => name)];
  const unknown = names?.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, known) || ` Choose from: ${[...new Set(known)].join(', ')}.`;
    throw new InputError(`There is no condition \`${unknown}\`.${hint}`);
  }
  return CONDITIONS.filter(({ name }) => !names || names.includes(name) || names.includes(categoryOf(name)));
}

/** A condition that could not be had. */
export interface LeftOut {
  name: string;
  reason: string;
}

/** Sets apart the conditions whose encoder this machine lacks. */
export async function splitByAvailability(
  conditions: readonly Condition[],
): Promise<{ available: Condition[]; leftOut: LeftOut[] }> {
  const [available, leftOut]: [Condition[], LeftOut[]] = [[], []];
  for (const condition of conditions) {
    const reason = condition.codec && (await whyUnavailable(condition.codec));
    if (reason) leftOut.push({ name: condition.name, reason });
    else available.push(condition);
  }
  return { available, leftOut };
}
