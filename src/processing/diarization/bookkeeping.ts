// SpeechBrain's helpers for diarizing a corpus one recording at a time.
import { readManifest } from '../../dataio/manifest/read.ts';
import { writeManifest } from '../../dataio/manifest/write.ts';
import { readRttm } from '../../dataio/rttm.ts';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';

/** Whether a segment that starts at `start2` reaches back into, or touches, an earlier one that ends at `end1`. */
export function isOverlapped(end1: number, start2: number): boolean {
  return start2 <= end1;
}
declare(isOverlapped, {
  aliases: ['speechbrain.processing.diarization.is_overlapped'],
  args: { end1: is.real, start2: is.real },
});

/** How many speakers the `SPKR-INFO` lines of a reference RTTM file declare for a recording. */
export function getOracleNumSpkrs(rec_id: string, spkr_info: readonly string[]): number {
  const fields = spkr_info.map((line) => line.trim().split(/\s+/));
  return fields.filter(([kind, recording]) => kind === 'SPKR-INFO' && recording === rec_id).length;
}
declare(getOracleNumSpkrs, {
  aliases: ['speechbrain.processing.diarization.get_oracle_num_spkrs'],
  args: { rec_id: is.text, spkr_info: is.list },
});

/** Copies the rows of one recording, whose ids are `<rec_id>` or `<rec_id>_...`, to a manifest of their own. */
export function prepareSubsetCsv(full_diary_csv: string, rec_id: string, out_csv_file: string): void {
  const rows = readManifest(full_diary_csv).filter(({ id }) => id === rec_id || id.startsWith(`${rec_id}_`));
  if (rows.length === 0)
    throw new InputError(`${full_diary_csv} has no id that starts with ${rec_id}_. Check the name.`);
  writeManifest(out_csv_file, rows);
}
declare(prepareSubsetCsv, {
  aliases: ['speechbrain.processing.diarization.prepare_subset_csv'],
  args: { full_diary_csv: is.text, rec_id: is.text, out_csv_file: is.text },
  outside: true,
});

/** Writes a line for each recording of `ref_rttm`, by name, and one for all. `DER` has their figures in that order. */
export function writeDersFile(ref_rttm: string, DER: readonly number[], out_der_file: string): void {
  const names = [...[...readRttm(ref_rttm).keys()].sort(), 'OVERALL'];
  if (DER.length !== names.length) {
    throw new InputError(
      `${ref_rttm} has ${names.length - 1} recording(s), but there are ${DER.length} figures. Give one each, then the overall one.`,
    );
  }
  writeFileAtomic(out_der_file, names.map((name, index) => `${name} ${DER[index].toFixed(2)}\n`).join(''));
}
declare(writeDersFile, {
  aliases: ['speechbrain.processing.diarization.write_ders_file'],
  args: { ref_rttm: is.text, DER: is.list, out_der_file: is.text },
  outside: true,
});
