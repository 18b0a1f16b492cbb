import { UsageError } from "./errors.js";
import { type Info, readInfo } from "./info.js";
import { KeyWriter, type Table } from "./key_writer.js";
import type { Key, Keys } from "./keys.js";
import { type Module, RESULT_BYTES, STEP } from "./module.js";

/**
 * A Value is a label, or a number. The integers of a function with more than 53 bits are BigInts: the file
 * decides, and not the single value.
 */
export type Value = number | bigint | string;

/** Values is what `getMany` returns: an array of the type that `get` would give. */
export type Values = Float64Array | BigUint64Array | BigInt64Array | string[];

// HYPERPEEL_VALUES_UINT, _INT and _FLOAT64. Every float is asked for as a double.
const ASKED_AS = { uint: 1, int: 2, float16: 5, float32: 5, float64: 5 };
const SKIP_CHECKSUMS = 1;

/** Frees the files that nobody has closed, once they cannot be reached. */
const forgotten = new FinalizationRegistry((free: () => void) => free());

/** It is made outside the class, so that it does not keep its structure alive. */
function freeing({ exports }: Module, handle: number, memory: number): () => void {
  return () => {
    exports.hyperpeel_close(handle);
    exports.free(memory);
  };
}

/** A Structure is an open filter or function. */
export class Structure {
  readonly info: Info;
  readonly #module: Module;
  readonly #handle: number;
  readonly #keys: KeyWriter;
  readonly #labels = new Map<number, string>();
  #free: (() => void) | undefined;

  /** @internal */
  constructor(module: Module, file: Uint8Array, verifyChecksums: boolean) {
    const { exports, result, error } = module;
    this.#module = module;
    const memory = module.allocate(file.length + 63);
    // The table is aligned to cache lines within the file, so the file starts on one.
    const address = (memory + 63) & ~63;
    module.bytes.set(file, address);
    const status = exports.hyperpeel_view(
      address,
      file.length,
      verifyChecksums ? 0 : SKIP_CHECKSUMS,
      result,
      error,
    );
    if (status !== 0) exports.free(memory);
    module.check(status);
    this.#handle = module.words[result >> 2];
    this.#free = freeing(module, this.#handle, memory);
    forgotten.register(this, this.#free, this);
    module.words[result >> 2] = RESULT_BYTES;
    module.check(exports.hyperpeel_get_info(this.#handle, result, error));
    const textAt = (pointer: number): string => module.textUpToNul(module.words[pointer >> 2]);
    const info = readInfo(
      module.view,
      result,
      (layout) => module.textUpToNul(exports.hyperpeel_name_layout(layout)),
      (entry) => {
        module.check(exports.hyperpeel_get_metadata(this.#handle, entry, result, result + 4, error));
        return [textAt(result), textAt(result + 4)];
      },
    );
    const names = info.columnKinds.map((_, column) => {
      module.check(exports.hyperpeel_get_column_name(this.#handle, column, result, error));
      return module.resultText();
    });
    this.info = Object.freeze({ ...info, columnNames: Object.freeze(names.filter((name) => name !== "")) });
    this.#keys = new KeyWriter(module, info.columnKinds);
  }

  /** Frees the file's memory now, which the garbage collector would do later. A query is then a UsageError. */
  close(): void {
    forgotten.unregister(this);
    this.#free?.();
    this.#free = undefined;
  }

  /**
   * Returns whether a filter accepts the key, or whether a function's check bits do. Every key of the build is
   * accepted, and any other with probability 2^-bits, or 2^-checkBits.
   */
  has(key: Key): boolean {
    this.#needFingerprints();
    this.#ask(this.#keys.ofOneKey(key), 0, 1, 0);
    return this.#module.bytes[this.#module.found] !== 0;
  }

  /** Returns 1 or 0 for each key, as `has` does, and faster. */
  hasMany(keys: Keys): Uint8Array {
    this.#needFingerprints();
    return this.#askAll(this.#keys.ofBatch(keys), undefined);
  }

  /**
   * Returns a function's value for the key, or undefined if its check bits show that the key is absent. Any other
   * key outside the set gets an arbitrary value.
   */
  get(key: Key): Value | undefined {
    this.#needValues();
    this.#ask(this.#keys.ofOneKey(key), 0, 1, this.#module.values);
    const { bytes, view } = this.#module;
    if (this.#canFind && bytes[this.#module.found] === 0) return undefined;
    const { labels, valueType, bits } = this.info;
    if (labels !== 0) return this.#label(0);
    if (valueType.startsWith("float")) return view.getFloat64(this.#module.values, true);
    if (bits <= 53) return this.#integer(0);
    return valueType === "int"
      ? view.getBigInt64(this.#module.values, true)
      : view.getBigUint64(this.#module.values, true);
  }

  /**
   * Returns the value of each key, and 1 or 0 for whether it was found. Where that is 0, the value is arbitrary.
   * Without check bits, reading `found` is a UsageError.
   */
  getMany(keys: Keys): { values: Values; found: Uint8Array } {
    this.#needValues();
    const answers = this.#getAll(this.#keys.ofBatch(keys));
    if (this.#canFind) return answers;
    return Object.defineProperty(answers, "found", {
      enumerable: false,
      get: () => this.#needFingerprints(),
    });
  }

  #getAll(table: Table): { values: Values; found: Uint8Array } {
    const { labels, valueType, bits } = this.info;
    if (labels !== 0) {
      const values: string[] = [];
      const found = this.#askAll(table, (_, count) => {
        for (let i = 0; i < count; ++i) values.push(this.#label(i));
      });
      return { values, found };
    }
    const isReal = valueType.startsWith("float");
    if (!isReal && bits <= 53) {
      const values = new Float64Array(table.rows);
      const found = this.#askAll(table, (start, count) => {
        for (let i = 0; i < count; ++i) values[start + i] = this.#integer(i);
      });
      return { values, found };
    }
    const values = new (isReal ? Float64Array : valueType === "int" ? BigInt64Array : BigUint64Array)(
      table.rows,
    );
    const found = this.#askAll(table, (start, count) =>
      new Uint8Array(values.buffer).set(
        this.#module.bytes.subarray(this.#module.values, this.#module.values + 8 * count),
        8 * start,
      ),
    );
    return { values, found };
  }

  get #canFind(): boolean {
    return this.info.kind === "filter" || this.info.checkBits !== 0;
  }

  #needFingerprints(): void {
    if (!this.#canFind)
      throw new UsageError("a function without check bits cannot tell which keys it has: call get");
  }

  #needValues(): void {
    if (this.info.kind === "filter") throw new UsageError("a filter has no values: call has");
  }

  /** Leaves the answers for some rows in the module's memory. `values` is the address for those, or 0. */
  #ask(table: Table, start: number, count: number, values: number): void {
    if (this.#free === undefined) throw new UsageError("this file has been closed");
    const module = this.#module;
    const keys = this.#keys.write(table, start, count);
    const type = ASKED_AS[this.info.valueType];
    module.check(
      module.exports.hyperpeel_find_batch_as(
        this.#handle,
        keys,
        type,
        values,
        this.#canFind ? module.found : 0,
        module.error,
      ),
    );
  }

  /** Returns whether each key is found. `takeValues`, if given, is called after each stretch of keys. */
  #askAll(table: Table, takeValues: ((start: number, count: number) => void) | undefined): Uint8Array {
    const found = new Uint8Array(table.rows);
    for (let start = 0; start < table.rows; start += STEP) {
      const count = Math.min(STEP, table.rows - start);
      this.#ask(table, start, count, takeValues ? this.#module.values : 0);
      found.set(this.#module.bytes.subarray(this.#module.found, this.#module.found + count), start);
      takeValues?.(start, count);
    }
    return found;
  }

  /** Returns an answer of at most 53 bits, whether it is signed or not. */
  #integer(index: number): number {
    const at = (this.#module.values >> 2) + 2 * index;
    return (this.#module.words[at] >>> 0) + this.#module.words[at + 1] * 2 ** 32;
  }

  #label(index: number): string {
    const value = this.#integer(index);
    let label = this.#labels.get(value);
    if (label === undefined) {
      const module = this.#module;
      module.check(
        module.exports.hyperpeel_get_label(this.#handle, BigInt(value), module.result, module.error),
      );
      label = module.resultText();
      this.#labels.set(value, label);
    }
    return label;
  }
}
