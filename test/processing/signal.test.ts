import assert from 'node:assert/strict';
import { test } from 'node:test';
import { tf } from '../../src/engine/index.ts';
import { ISTFT } from '../../src/lobes/features/istft.ts';
import { STFT } from '../../src/lobes/features/stft.ts';
import { siSnrLoss } from '../../src/nnet/losses/si-snr.ts';
import { computeAmplitude, meanStdNorm, normalize, rescale } from '../../src/processing/amplitude.ts';
import { convolve1d, reverberate } from '../../src/processing/convolve.ts';
import { gaborImpulseResponse, notchFilter } from '../../src/processing/filters.ts';
import { overlapAndAdd, resynthesize } from '../../src/processing/resynthesis.ts';
import { sample } from '../helpers/gradcheck.ts';
import { assertClose, casesIn, checkParity } from '../helpers/parity.ts';

/** By the first word of a case's name. */
const functions = {
  amplitude: ({ x, lengths }, options) => computeAmplitude(x, { lengths, ...options }),
  normalize: ({ x }, options) => normalize(x, options),
  rescale: ({ x, lengths }, options) => rescale(x, { lengths, ...options }),
  mean_std_norm: ({ x }) => meanStdNorm(x),
  convolve: ({ x, kernel }, options) => convolve1d(x, kernel, options),
  reverberate: ({ x, response }, options) => reverberate(x, response, options),
  notch: (_, options) => notchFilter(0.25, options),
  overlap_and_add: ({ x }) => overlapAndAdd(x, 4),
  gabor: ({ t, center, fwhm }) => gaborImpulseResponse(t, center, fwhm),
  istft: ({ x }, { length, ...options }) => new ISTFT(options).forward(x, { sig_length: length ?? undefined }),
  resynthesize: ({ magnitudes, noisy }, timing) =>
    resynthesize(magnitudes, noisy, { stft: new STFT({ ...timing, n_fft: 16 }), istft: new ISTFT(timing) }),
  si_snr_loss: ({ x, y, lengths }, options) => siSnrLoss(x, y, lengths, options),
};

for (const name of casesIn('signal-processing')) {
  test(`${name} agrees with SpeechBrain`, () => {
    const run = (_, inputs, options) => functions[name.split(' ')[0]](inputs, options);
    checkParity(`signal-processing/${name}`, undefined, run);
  });
}

test('ISTFT undoes STFT, also when both are normalized', () => {
  const x = sample([2, 1234]);
  for (const normalized_stft of [false, true]) {
    const options = { sample_rate: 16000, normalized_stft };
    assertClose(new ISTFT(options).forward(new STFT(options).forward(x), { sig_length: 1234 }), x);
  }
});

test('ISTFT refuses windows that leave gaps', () => {
  assert.throws(() => new ISTFT({ sample_rate: 16000, n_fft: 512, win_length: 10, hop_length: 20 }), /shorter hop/);
});

test('reverberate takes a response for each item, and delays neither', () => {
  const x = sample([2, 50]);
  assertClose(
    reverberate(
      x,
      tf.tensor([
        [0, 0, 2],
        [0.5, 0, 0],
      ]),
    ),
    x,
  );
});
