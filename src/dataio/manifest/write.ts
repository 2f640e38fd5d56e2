import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { columnsOf, csvLine, inPieces } from '../table.ts';

/** A row to write. Its id may also be under `ID`, as SpeechBrain spells it. */
export type RowToWrite = { readonly id: string } | { readonly ID: string };

const idOf = (row: RowToWrite): string => ('id' in row ? row.id : row.ID);

/**
 * Writes a manifest whole or not at all: JSON if its name ends in `.json`, else CSV. It reads back as it was given,
 * except that CSV makes text of all but `duration`, `start` and `stop`.
 */
export function writeManifest<Row extends RowToWrite>(file: string, rows: readonly Row[]): void {
  const ids = new Set<string>();
  for (const id of rows.map(idOf)) {
    if (!id || ids.has(id)) {
      throw new InputError(`Cannot write ${file}: ${id ? `two rows have the id ${id}` : 'a row has no id'}.`);
    }
    ids.add(id);
  }
  const columns = columnsOf(rows).filter((key) => key !== 'id' && key !== 'ID');
  const cells = (row: object): unknown[] => columns.map((key) => (row as Record<string, unknown>)[key]);

  const csv = (index: number): string =>
    `${csvLine(index === 0 ? ['ID', ...columns] : [idOf(rows[index - 1]), ...cells(rows[index - 1])])}\n`;
  const json = (index: number): string => {
    if (index === rows.length) return `${index === 0 ? '{' : ''}\n}\n`;
    const fields = JSON.stringify({ ...rows[index], id: undefined, ID: undefined });
    return `${index === 0 ? '{' : ','}\n  ${JSON.stringify(String(idOf(rows[index])))}: ${fields}`;
  };
  writeFileAtomic(file, inPieces(rows.length + 1, /\.json$/i.test(file) ? json : csv));
}
declare(writeManifest, { args: { file: is.text, rows: is.list } });
