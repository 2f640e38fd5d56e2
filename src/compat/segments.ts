// SpeechBrain lists a speaker's turn as [recording, start, end, speaker]. These take that form, and ours.
import { type Turn, writeRttm } from '../dataio/rttm.ts';
import { is } from '../engine/arguments.ts';
import { distributeOverlap, mergeSameSpeaker } from '../processing/diarization/turns.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

type Segment = [recording: string, start: number, end: number, speaker: string];

const MODULE = 'speechbrain.processing.diarization';

const areSegments = (list: Segment[] | Turn[]): list is Segment[] => Array.isArray(list[0]);

/** The turns of the one recording that `segments` are of. */
function turnsOf(segments: Segment[]): Turn[] {
  return segments.map((segment, index) => {
    const [recording, start, end, speaker] = segment;
    if (segment.length !== 4 || !Number.isFinite(Number(start)) || !Number.isFinite(Number(end))) {
      throw new InputError(
        `Segment ${index + 1} is ${JSON.stringify(segment)}. Write [recording, start, end, speaker].`,
      );
    }
    if (recording !== segments[0][0]) {
      throw new InputError(
        `The segments are of both ${segments[0][0]} and ${recording}. Give one recording at a time.`,
      );
    }
    return { start: Number(start), end: Number(end), speaker };
  });
}

function inTheirForm(list: Segment[] | Turn[], change: (turns: Turn[]) => Turn[]): Segment[] | Turn[] {
  if (!areSegments(list)) return change(list);
  return change(turnsOf(list)).map(({ start, end, speaker }): Segment => [list[0][0], start, end, speaker]);
}

function merge_ssegs_same_speaker(lol: Segment[] | Turn[]): Segment[] | Turn[] {
  return inTheirForm(lol, mergeSameSpeaker);
}
declare(merge_ssegs_same_speaker, { aliases: [`${MODULE}.merge_ssegs_same_speaker`], args: { lol: is.list } });

function distribute_overlap(lol: Segment[] | Turn[]): Segment[] | Turn[] {
  return inTheirForm(lol, distributeOverlap);
}
declare(distribute_overlap, { aliases: [`${MODULE}.distribute_overlap`], args: { lol: is.list } });

/** Takes (segments, file), or `writeRttm`'s (file, recording, turns). */
function write_rttm(first: Segment[] | string, second: string, turns?: Turn[]): void {
  if (typeof first === 'string' && turns) writeRttm(first, second, turns);
  else if (Array.isArray(first) && !turns) writeRttm(second, first[0]?.[0] ?? '', turnsOf(first));
  else throw new InputError('write_rttm takes a list of segments, and then the file to write.');
}
declare(write_rttm, {
  aliases: [`${MODULE}.write_rttm`],
  args: { segs_list: is.given, out_rttm_file: is.text, turns: is.optional.list },
  outside: true,
});
