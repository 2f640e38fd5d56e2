import { categoryOf } from '../../augment/carriers/conditions.ts';
import { html } from '../../report/html.ts';
import type { Robustness } from './summary.ts';

const percent = (value: number): string => `${value.toFixed(2)} %`;
const points = (value: number): string => `${value < 0 ? '' : '+'}${value.toFixed(2)}`;
/** The EER of a full-length bar. */
const fullScale = ({ conditions }: Robustness): number => Math.max(...conditions.map(({ eer }) => eer)) || 1;

function headline({ clean_eer, absolute_eer, degradation }: Robustness): string {
  return `Clean EER ${percent(clean_eer)}, absolute EER ${percent(absolute_eer)}, degradation ${points(degradation)} points`;
}

function notes({ source, left_out }: Robustness): string[] {
  const built = "sbts built these conditions, so the figures are not comparable with the CASE leaderboard's.";
  const omissions = left_out.map(({ name, reason }) => `Left out of the means: ${name} (${reason}).`);
  return source === 'built' ? [...omissions, built] : omissions;
}

const BAR_CHARACTERS = 20;

/** A row and a bar for each condition, a row for each category, and the headline figures. */
export function robustnessTable(result: Robustness): string {
  const width = Math.max('Condition'.length, ...result.conditions.map(({ name }) => name.length));
  const line = (name: string, eer: string, change: string, bar = ''): string =>
    `${name.padEnd(width)}  ${eer.padStart(7)}  ${change.padStart(8)}  ${bar}`.trimEnd();
  const row = ({ name, eer }: { name: string; eer: number }): string => {
    const bar = '█'.repeat(Math.round((BAR_CHARACTERS * eer) / fullScale(result)));
    return line(name, percent(eer), points(eer - result.clean_eer), bar);
  };
  const sections = [
    [line('Condition', 'EER', 'vs clean'), ...result.conditions.map(row)],
    [line('Category', 'EER', 'vs clean'), ...result.categories.map(row)],
    [headline(result), ...notes(result)],
  ];
  return sections.map((lines) => lines.join('\n')).join('\n\n');
}

/** Okabe and Ito's palette, which stays distinct for colour-blind readers. */
const COLOURS = ['#555555', '#0072b2', '#009e73', '#e69f00', '#cc79a7', '#d55e00'];
const [WIDTH, LEFT, BARS, TOP, ROW] = [820, 290, 450, 48, 21];

/** A bar for each condition, coloured by category, with a line at the clean EER: a whole SVG file. */
export function robustnessChart(result: Robustness): string {
  const x = (eer: number): number => Math.round((BARS * eer) / fullScale(result));
  const categories = result.categories.map(({ name }) => name);
  const bars = result.conditions.map(
    ({ name, eer }, row) => html`<g transform="translate(${LEFT} ${TOP + row * ROW})">
<text x="-8" y="12" text-anchor="end">${name}</text>
<rect width="${x(eer)}" height="15" fill="${COLOURS[categories.indexOf(categoryOf(name))]}"/>
<text x="${Math.max(x(eer), x(result.clean_eer)) + 6}" y="12">${percent(eer)}</text></g>\n`,
  );
  const bottom = TOP + result.conditions.length * ROW;
  const footer = ['Equal error rate of each condition. The dashed line is the clean EER.', ...notes(result)];
  const height = bottom + (footer.length + 1) * ROW;
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" role="img" font-family="sans-serif" font-size="12">
<title>${headline(result)}</title>
<rect width="100%" height="100%" fill="white"/>
<text x="16" y="28" font-size="15" font-weight="bold">${headline(result)}</text>
${bars}<path d="M${LEFT + x(result.clean_eer)} ${TOP - 4}V${bottom}" stroke="black" stroke-dasharray="4 3"/>
${footer.map((note, row) => html`<text x="16" y="${bottom + (row + 1) * ROW}" fill="#555555">${note}</text>\n`)}</svg>
`.markup;
}
