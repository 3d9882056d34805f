import { compareRows, type Row, type Rows } from "../rows.ts";

/** Joins ordered rows in order. Of rows that are the same, that of the earliest input stands. */
export async function* merge(inputs: Rows[]): Rows {
  const cursors: { rest: AsyncIterator<Row, undefined>; row: Row | undefined }[] = [];
  for (const rest of inputs.map((rows) => rows[Symbol.asyncIterator]()))
    cursors.push({ rest, row: (await rest.next()).value });
  for (;;) {
    let least: Row | undefined;
    for (const { row } of cursors) if (row && (!least || compareRows(row, least) < 0)) least = row;
    if (!least) return;
    yield least;
    for (const cursor of cursors)
      if (cursor.row && compareRows(cursor.row, least) === 0) cursor.row = (await cursor.rest.next()).value;
  }
}
