// The frame that every page shares: one file with no script and no network.
import { type Html, html } from './html.ts';
import { style } from './style.ts';

export function section(title: string, content: Html[], wrap = (all: Html[]): Html => html`${all}`): Html | false {
  return content.length > 0 && html`<h2>${title}</h2>\n${wrap(content)}\n`;
}

export const grid = (cells: Html[]): Html => html`<div class="grid">${cells}</div>`;

/** A table whose first column names its rows. */
export function table(head: string[], rows: string[][]): Html {
  const row = ([name, ...cells]: string[]): Html =>
    html`<tr><th>${name}</th>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>\n`;
  return html`<div class="scroll"><table><tr>${head.map((name) => html`<th>${name}</th>`)}</tr>\n${rows.map(row)}</table></div>`;
}

export function document(title: string, subtitle: string, sections: (Html | false)[]): string {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'">
<title>${title}</title><style>${style}</style></head><body>
<h1>${title}</h1><p>${subtitle}</p>
${sections}</body></html>
`.markup;
}
