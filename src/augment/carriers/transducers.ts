// Simulated microphones and a loudspeaker. The curves sketch each kind of device, and are not measurements.

/** A frequency response as gains in dB at frequencies in Hz, joined by straight lines on a logarithmic axis. */
type Curve = Record<number, number>;

const MICROPHONES = {
  conference_ceiling: { 60: -20, 150: -3, 300: 2, 900: -3, 2000: 0, 4000: -5, 8000: -14 },
  headset_usb: { 40: -12, 100: -1, 200: 3, 1000: 0, 3500: 3, 6500: 0, 8000: -6 },
  laptop_internal: { 80: -24, 200: -6, 400: 0, 1200: -2, 2800: 5, 5000: -2, 8000: -12 },
  phone: { 150: -35, 300: -3, 500: 0, 2500: 2, 3400: -3, 4000: -35, 8000: -50 },
  smartphone_flagship: { 40: -14, 100: -2, 200: 0, 3000: 0, 6000: 2, 8000: 0 },
  webcam_budget: { 100: -26, 300: -4, 700: 0, 2200: 6, 3500: -1, 5500: -8, 8000: -25 },
  webcam_quality: { 50: -18, 120: -3, 250: 0, 2000: 0, 4500: 3, 8000: -4 },
} satisfies Record<string, Curve>;

/** A small loudspeaker, as in a phone or a laptop. */
const LOUDSPEAKER: Curve = { 100: -30, 250: -9, 450: 3, 900: 0, 3000: 3, 6000: -3, 8000: -10 };

export type MicrophoneName = keyof typeof MICROPHONES;
export const MICROPHONE_NAMES = Object.keys(MICROPHONES) as MicrophoneName[];

/** Half a filter's length. It resolves about 30 Hz. */
const REACH_SECONDS = 0.016;

function gainAt(curve: Curve, hertz: number): number {
  // Integer keys come in ascending order.
  const corners = Object.keys(curve).map(Number);
  const high = corners.find((corner) => corner >= hertz) ?? corners[corners.length - 1];
  const low = corners.findLast((corner) => corner < hertz) ?? high;
  const share = low === high ? 0 : Math.log(hertz / low) / Math.log(high / low);
  return 10 ** ((curve[low] + share * (curve[high] - curve[low])) / 20);
}

/** A linear-phase filter by frequency sampling under a Hann window. */
function design(curve: Curve, sampleRate: number): Float32Array {
  const reach = Math.round(REACH_SECONDS * sampleRate);
  const size = 2 * reach + 1;
  const gains = Array.from({ length: reach + 1 }, (_, k) => gainAt(curve, (k * sampleRate) / size));
  return Float32Array.from({ length: size }, (_, i) => {
    const step = (2 * Math.PI * (i - reach)) / size;
    const tap = gains.reduce((sum, gain, k) => sum + (k === 0 ? 1 : 2) * gain * Math.cos(k * step), 0) / size;
    return tap * Math.cos(step / 2) ** 2;
  });
}

const designed = new Map<string, Float32Array>();

/** The impulse response of a device. Its largest tap is the middle one. */
export function transducerResponse(name: MicrophoneName | 'loudspeaker', sampleRate: number): Float32Array {
  const key = `${name} ${sampleRate}`;
  const taps = designed.get(key) ?? design(name === 'loudspeaker' ? LOUDSPEAKER : MICROPHONES[name], sampleRate);
  designed.set(key, taps);
  return taps;
}
