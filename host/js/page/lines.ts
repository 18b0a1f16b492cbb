// Turns the lines that a person types or pastes into keys.
import type { ColumnKind, Field, Key } from "../src/index.js";

/** Splits a row of CSV, or one that was copied from a spreadsheet and has tabs. */
function splitRow(line: string): string[] {
  const delimiter = line.includes("\t") ? "\t" : ",";
  const field = new RegExp(`(?:"((?:[^"]|"")*)"|([^"${delimiter}][^${delimiter}]*)?)(${delimiter}|$)`, "y");
  const fields: string[] = [];
  for (;;) {
    const match = field.exec(line);
    if (match === null) throw new SyntaxError("a quote is not closed at the end of its column");
    fields.push(match[1]?.replaceAll('""', '"') ?? match[2] ?? "");
    if (match[3] === "") return fields;
  }
}

function toField(text: string, kind: ColumnKind | undefined): Field {
  if (kind === "bytes" || kind === undefined) return text;
  if (kind !== "integer") return text.trim();
  const match = /^([+-]?)(\d+|0x[\da-f]+)$/i.exec(text.trim());
  if (match === null) throw new SyntaxError(`${JSON.stringify(text)} is not an integer`);
  return match[1] === "-" ? -BigInt(match[2]) : BigInt(match[2]);
}

/** Returns the key on a line, for a file whose columns are of these kinds. Throws SyntaxError. */
export function toKey(line: string, kinds: readonly ColumnKind[]): Key {
  return kinds.length > 1
    ? splitRow(line).map((text, i) => toField(text, kinds[i]))
    : toField(line, kinds[0]);
}
