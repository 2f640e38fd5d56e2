import { formatFigure } from '../support/figures.ts';

/** The names and units of the figures that the shipped recipes report. */
const KNOWN = new Map(
  Object.entries({
    eer: 'EER, %',
    cosine_eer: 'EER of plain cosine scores, %',
    min_dcf: 'minDCF',
    si_snr: 'SI-SNR, dB',
    'si-snr': 'minus SI-SNR, dB',
    si_snri: 'SI-SNRi, dB',
    sdr: 'SDR, dB',
    sdri: 'SDRi, dB',
    stoi: 'STOI',
    noisy_stoi: 'STOI of the input',
    pesq: 'PESQ',
    noisy_pesq: 'PESQ of the input',
    noisy_si_snr: 'SI-SNR of the input, dB',
    wer: 'WER, %',
    cer: 'CER, %',
    lr: 'learning rate',
  }),
);

export const titleOf = (key: string): string => KNOWN.get(key.toLowerCase()) ?? key.replaceAll('_', ' ');
export const show = (value: unknown): string =>
  typeof value === 'number' ? formatFigure(value) : String(value ?? '–');
