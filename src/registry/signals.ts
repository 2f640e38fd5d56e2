import { ContextWindow, DCT, Deltas } from '../lobes/features/cepstral.ts';
import { Filterbank } from '../lobes/features/filterbank.ts';
import { InputNormalization } from '../lobes/features/input-normalization.ts';
import { ISTFT } from '../lobes/features/istft.ts';
import { melSpectrogram } from '../lobes/features/mel-spectrogram.ts';
import { STFT, spectralMagnitude } from '../lobes/features/stft.ts';
import { computeAmplitude, dBToAmplitude, meanStdNorm, normalize, rescale } from '../processing/amplitude.ts';
import { convolve1d, reverberate } from '../processing/convolve.ts';
import { gaborImpulseResponse, notchFilter } from '../processing/filters.ts';
import { overlapAndAdd, resynthesize } from '../processing/resynthesis.ts';
import { blackmanWindow, hammingWindow, hannWindow } from '../processing/windows.ts';
import type { ComponentTable } from '../support/component.ts';

export const signals: ComponentTable = {
  'speechbrain.lobes.models.HifiGAN.mel_spectogram': melSpectrogram,
  'speechbrain.lobes.models.HifiGAN.mel_spectrogram': melSpectrogram,
  // SpeechBrain has spelled it both ways.
  'speechbrain.lobes.models.Tacotron2.mel_spectogram': melSpectrogram,
  'speechbrain.lobes.models.Tacotron2.mel_spectrogram': melSpectrogram,
  'speechbrain.processing.features.ContextWindow': ContextWindow,
  'speechbrain.processing.features.DCT': DCT,
  'speechbrain.processing.features.Deltas': Deltas,
  'speechbrain.processing.features.Filterbank': Filterbank,
  'speechbrain.processing.features.ISTFT': ISTFT,
  'speechbrain.processing.features.InputNormalization': InputNormalization,
  'speechbrain.processing.features.STFT': STFT,
  'speechbrain.processing.features.spectral_magnitude': spectralMagnitude,
  'speechbrain.processing.signal_processing.compute_amplitude': computeAmplitude,
  'speechbrain.processing.signal_processing.convolve1d': convolve1d,
  'speechbrain.processing.signal_processing.dB_to_amplitude': dBToAmplitude,
  'speechbrain.processing.signal_processing.gabor_impulse_response': gaborImpulseResponse,
  'speechbrain.processing.signal_processing.gabor_impulse_response_legacy_complex': gaborImpulseResponse,
  'speechbrain.processing.signal_processing.mean_std_norm': meanStdNorm,
  'speechbrain.processing.signal_processing.normalize': normalize,
  'speechbrain.processing.signal_processing.notch_filter': notchFilter,
  'speechbrain.processing.signal_processing.overlap_and_add': overlapAndAdd,
  'speechbrain.processing.signal_processing.rescale': rescale,
  'speechbrain.processing.signal_processing.resynthesize': resynthesize,
  'speechbrain.processing.signal_processing.reverberate': reverberate,
  'torch.blackman_window': blackmanWindow,
  'torch.hamming_window': hammingWindow,
  'torch.hann_window': hannWindow,
  'sbts.melSpectrogram': melSpectrogram,
};
