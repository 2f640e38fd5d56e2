/** A TextGrid in Praat's long text format. Each tier lists `[start, end, text]`. */
export function textGrid(tiers: Record<string, [number, number, string][]>): string {
  const end = Math.max(...Object.values(tiers).flatMap((intervals) => intervals.map((interval) => interval[1])));
  const items = Object.entries(tiers).flatMap(([name, intervals], tier) => [
    `    item [${tier + 1}]:`,
    `        class = "IntervalTier"\n        name = "${name}"\n        xmin = 0\n        xmax = ${end}`,
    `        intervals: size = ${intervals.length}`,
    ...intervals.map(
      ([xmin, xmax, text], i) =>
        `        intervals [${i + 1}]:\n            xmin = ${xmin}\n            xmax = ${xmax}\n            text = "${text}"`,
    ),
  ]);
  const head = `File type = "ooTextFile"\nObject class = "TextGrid"\n\nxmin = 0\nxmax = ${end}\ntiers? <exists>`;
  return `${[head, `size = ${Object.keys(tiers).length}`, 'item []:', ...items].join('\n')}\n`;
}

/** "me, no" between silences, within 0.3 s. */
export const twoWords = textGrid({
  words: [
    [0, 0.02, ''],
    [0.02, 0.12, 'me'],
    [0.12, 0.18, ''],
    [0.18, 0.28, 'no'],
    [0.28, 0.3, ''],
  ],
  phones: [
    [0, 0.02, 'sil'],
    [0.02, 0.06, 'M'],
    [0.06, 0.12, 'IY1'],
    [0.12, 0.15, 'sp'],
    [0.15, 0.18, ''],
    [0.18, 0.22, 'N'],
    [0.22, 0.28, 'OW1'],
    [0.28, 0.3, ''],
  ],
});
