// A KeyWriter brings a batch of keys to columns, and copies them into the module's memory a stretch at a time.
import { ColumnWriter, type Namer } from "./column_writer.js";
import { UsageError } from "./errors.js";
import type { ColumnKind } from "./info.js";
import { Columns, type Key, type Keys } from "./keys.js";
import { COLUMN_BYTES, MAX_KEY_COLUMNS, type Module } from "./module.js";

const COLUMNS = 15; // HYPERPEEL_COLUMNS.

/** A Table is a batch of keys by column, and what messages call the items of each column. */
export interface Table {
  readonly rows: number;
  readonly arrays: readonly ArrayLike<unknown>[];
  readonly nameOfRow: Namer;
}

const nameInBatch: Namer = (row) => `the key at index ${row}`;
const nameAlone: Namer = () => "the key";

function isIndexed(keys: unknown): keys is ArrayLike<unknown> {
  return Array.isArray(keys) || (ArrayBuffer.isView(keys) && "length" in keys);
}

/** The memory that keys pass through. All the files of a module share it. */
interface Passage {
  readonly writers: readonly ColumnWriter[];
  /** The address of a hyperpeel_column that lists the columns, which follow it. */
  readonly list: number;
}

const passages = new WeakMap<Module, Passage>();

export class KeyWriter {
  private readonly passage: Passage;

  /** A file that has no keys has no `kinds`, and takes any. */
  constructor(
    private readonly module: Module,
    private readonly kinds: readonly ColumnKind[],
  ) {
    this.passage = passages.get(module) ?? {
      writers: Array.from({ length: MAX_KEY_COLUMNS }, () => new ColumnWriter(module)),
      list: module.allocate((1 + MAX_KEY_COLUMNS) * COLUMN_BYTES),
    };
    passages.set(module, this.passage);
  }

  ofOneKey(key: Key): Table {
    return this.kinds.length === 1
      ? { rows: 1, arrays: [[key]], nameOfRow: nameAlone }
      : this.ofRows([key], nameAlone);
  }

  ofBatch(keys: Keys): Table {
    if (keys instanceof Columns) return this.ofColumns(keys.arrays);
    if (isIndexed(keys)) return this.ofRows(keys, nameInBatch);
    if (typeof keys === "object" && keys !== null && Symbol.iterator in keys)
      return this.ofRows([...keys], nameInBatch);
    throw new TypeError("expected many keys, not one: put it in an array");
  }

  /** Writes some rows of a table, and returns the address of their hyperpeel_column. */
  write(table: Table, start: number, count: number): number {
    const { arrays, nameOfRow } = table;
    const { writers, list } = this.passage;
    if (arrays.length === 1) {
      writers[0].write(list, this.kinds[0], arrays[0], start, count, nameOfRow);
      return list;
    }
    for (const [i, array] of arrays.entries()) {
      const name: Namer = (row) => `the ${i + 1}${["st", "nd", "rd"][i] ?? "th"} column of ${nameOfRow(row)}`;
      writers[i].write(list + (i + 1) * COLUMN_BYTES, this.kinds[i], array, start, count, name);
    }
    this.module.setColumn(list, COLUMNS, arrays.length, list + COLUMN_BYTES);
    return list;
  }

  private checkWidth(width: number, subject: string): void {
    const { length } = this.kinds;
    if (length === 0 ? width >= 1 && width <= MAX_KEY_COLUMNS : width === length) return;
    const held = length === 0 ? `from 1 to ${MAX_KEY_COLUMNS}` : `${length} (${this.kinds.join(", ")})`;
    throw new UsageError(
      `${subject} has ${width} ${width === 1 ? "column" : "columns"}, but the file's keys have ${held}`,
    );
  }

  private ofColumns(arrays: readonly ArrayLike<unknown>[]): Table {
    this.checkWidth(arrays.length, "the batch");
    if (!arrays.every(isIndexed)) throw new TypeError("each column must be an array or a typed array");
    const lengths = arrays.map((array) => array.length);
    if (lengths.some((length) => length !== lengths[0]))
      throw new UsageError(`the columns must be equally long, but their lengths are ${lengths.join(", ")}`);
    return { rows: lengths[0], arrays, nameOfRow: nameInBatch };
  }

  private ofRows(keys: ArrayLike<unknown>, nameOfRow: Namer): Table {
    const widthOf = (key: unknown): number => (Array.isArray(key) ? key.length : 1);
    const width = this.kinds.length || Math.max(1, widthOf(keys[0]));
    if (width === 1) return { rows: keys.length, arrays: [keys], nameOfRow };
    this.checkWidth(width, nameOfRow(0));
    const arrays = Array.from({ length: width }, (): unknown[] => []);
    for (let row = 0; row < keys.length; ++row) {
      const key = keys[row] as unknown[];
      if (widthOf(key) !== width) {
        this.checkWidth(widthOf(key), nameOfRow(row));
        throw new UsageError(`${nameOfRow(row)} does not have the ${width} columns of the first`);
      }
      for (let column = 0; column < width; ++column) arrays[column].push(key[column]);
    }
    return { rows: keys.length, arrays, nameOfRow };
  }
}
