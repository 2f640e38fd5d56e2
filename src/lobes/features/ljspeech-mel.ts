/** SpeechBrain's LJSpeech settings. Its inference files need state none, since a vocoder is chosen by hand there. */
export const LJSPEECH_MEL = { sample_rate: 22050, hop_length: 256, win_length: 1024, n_fft: 1024, f_max: 8000 };
