// A ColumnWriter copies one column of some keys into the module's memory, as the C interface takes it.
import { UsageError } from "./errors.js";
import type { ColumnKind } from "./info.js";
import { type Module, Scratch } from "./module.js";

// Types of a hyperpeel_column. A typed array is known by its tag, since one from another realm, such as
// a frame or a test runner's, is no instance of our classes.
const INT64 = 7;
const OFFSETS32 = 10;
const DATETIME = 21;
const INSTANT = 26;
const UINT128 = 30;
const INTEGER_TYPES: Partial<Record<string, number>> = {
  Int8Array: 1,
  Uint8Array: 2,
  Int16Array: 3,
  Uint16Array: 4,
  Int32Array: 5,
  Uint32Array: 6,
  BigInt64Array: 7,
  BigUint64Array: 8,
};

const LONGEST_COPIED_BY_HAND = 32; // For a longer string, a call of the encoder is faster than a loop.
const MOST_JOINED = 2 ** 22; // A string of more characters is not put together.
const LEAST_INTEGER = -(2n ** 63n);
const LARGEST_INTEGER = 2n ** 64n - 1n;
const encoder = new TextEncoder();

function tagOf(item: unknown): string {
  return Object.prototype.toString.call(item).slice("[object ".length, -1);
}

/** Returns the kind of key that an item is on its own, or undefined if it is none. */
function kindOf(item: unknown): ColumnKind | undefined {
  if (typeof item === "number" || typeof item === "bigint") return "integer";
  if (typeof item === "string" || tagOf(item) === "Uint8Array") return "bytes";
  return tagOf(item) === "Date" ? "instant" : undefined;
}

const WANTED: Record<ColumnKind, string> = {
  integer: "integers: give a number or a BigInt",
  bytes: "strings: give a string or a Uint8Array",
  datetime: 'dates or times without a zone: give a string in ISO 8601, such as "2024-01-31"',
  instant: "times with a zone: give a Date, or a string in ISO 8601",
  uuid: "UUIDs: give a string, or a Uint8Array of 16 bytes",
  hex: "digests: give a string of hexadecimal digits, or a Uint8Array",
};

/** A Namer returns what a message calls the item that has this index. */
export type Namer = (index: number) => string;

export class ColumnWriter {
  private readonly items: Scratch;
  private readonly text: Scratch;

  constructor(private readonly module: Module) {
    this.items = new Scratch(module);
    this.text = new Scratch(module);
  }

  /**
   * Writes `count` items from `start` on, and describes them in the hyperpeel_column at `column`. A file that has
   * no keys has `held` no kind, and takes that of the first item.
   */
  write(
    column: number,
    held: ColumnKind | undefined,
    items: ArrayLike<unknown>,
    start: number,
    count: number,
    name: Namer,
  ): void {
    const kind = held ?? kindOf(items[start]) ?? "integer";
    const type = ArrayBuffer.isView(items) && kind === "integer" ? INTEGER_TYPES[tagOf(items)] : undefined;
    if (type !== undefined) {
      const { buffer, byteOffset, BYTES_PER_ELEMENT: width } = items as Int8Array;
      const address = this.items.reserve(count * width);
      this.module.bytes.set(new Uint8Array(buffer, byteOffset + start * width, count * width), address);
      this.module.setColumn(column, type, count, address);
    } else if (kind === "integer") {
      this.writeIntegers(column, items, start, count, name);
    } else if (kind === "bytes" || kind === "uuid" || kind === "hex") {
      if (count === 1 || !this.writeAscii(column, items, start, count))
        this.writeStrings(column, items, start, count, name, kind);
    } else {
      this.writeTimes(column, items, start, count, name, kind);
    }
  }

  private refuse(item: unknown, name: string, kind: ColumnKind): never {
    const type = item === null ? "null" : typeof item === "object" ? tagOf(item) : typeof item;
    const message = `${name} is of type ${type}, but the file holds ${WANTED[kind]}`;
    throw kindOf(item) === undefined ? new TypeError(message) : new UsageError(message);
  }

  private writeIntegers(
    column: number,
    items: ArrayLike<unknown>,
    start: number,
    count: number,
    name: Namer,
    areWide = false,
  ): void {
    const address = this.items.reserve((areWide ? 16 : 8) * count);
    const { words, view } = this.module;
    if (areWide) words.fill(0, address >> 2, (address >> 2) + 4 * count); // A key that fits is its low word.
    for (let i = 0, at = address >> 2; i < count; ++i, at += areWide ? 4 : 2) {
      const item = items[start + i];
      if (typeof item === "number") {
        if (!Number.isSafeInteger(item)) {
          const advice = Number.isInteger(item) ? ", and may have lost digits: give a BigInt" : "";
          throw new RangeError(`${name(start + i)}, ${item}, is not a safe integer${advice}`);
        }
        words[at] = item; // A store to an Int32Array keeps the low 32 bits.
        words[at + 1] = Math.floor(item / 2 ** 32);
      } else if (typeof item === "bigint") {
        view.setBigUint64(4 * at, item, true);
        if (item >= LEAST_INTEGER && item <= LARGEST_INTEGER) continue;
        if (item < -(2n ** 127n) || item >= 2n ** 128n)
          throw new RangeError(`${name(start + i)}, ${item}, does not fit in 128 bits`);
        if (!areWide) {
          this.writeIntegers(column, items, start, count, name, true);
          return;
        }
        view.setBigUint64(4 * at + 8, item >> 64n, true);
      } else {
        this.refuse(item, name(start + i), "integer");
      }
    }
    this.module.setColumn(column, areWide ? UINT128 : INT64, count, address);
  }

  /**
   * Writes strings with one call of the encoder, which is several times faster than one for each. Returns false
   * unless they are all ASCII, since only then do their lengths give their offsets.
   */
  private writeAscii(column: number, items: ArrayLike<unknown>, start: number, count: number): boolean {
    const offsets = this.items.reserve(4 * (count + 1));
    const { words } = this.module;
    let joined = "";
    words[offsets >> 2] = 0;
    for (let i = 0; i < count; ++i) {
      const item = items[start + i];
      if (typeof item !== "string" || joined.length + item.length > MOST_JOINED) return false;
      joined += item;
      words[(offsets >> 2) + i + 1] = joined.length;
    }
    const text = this.text.reserve(joined.length);
    const { read } = encoder.encodeInto(joined, this.module.bytes.subarray(text, text + joined.length));
    this.module.setColumn(column, OFFSETS32, count, text, offsets);
    return read === joined.length;
  }

  private writeStrings(
    column: number,
    items: ArrayLike<unknown>,
    start: number,
    count: number,
    name: Namer,
    kind: ColumnKind,
  ): void {
    const offsets = this.items.reserve(4 * (count + 1));
    let text = this.text.reserve(0);
    let end = 0;
    this.module.words[offsets >> 2] = 0;
    for (let i = 0; i < count; ++i) {
      const item = items[start + i];
      if (typeof item === "string") {
        text = this.text.reserve(end + 3 * item.length, end);
        const length = this.encode(item, text + end);
        // The encoder would replace half a surrogate pair, and so make different strings one key.
        if (length !== item.length && !item.isWellFormed())
          throw new TypeError(`${name(start + i)} is not valid Unicode: give its bytes`);
        end += length;
      } else if (kindOf(item) === "bytes") {
        const bytes = item as Uint8Array;
        text = this.text.reserve(end + bytes.length, end);
        this.module.bytes.set(bytes, text + end);
        end += bytes.length;
      } else {
        this.refuse(item, name(start + i), kind);
      }
      this.module.words[(offsets >> 2) + i + 1] = end;
    }
    this.module.setColumn(column, OFFSETS32, count, text, offsets);
  }

  /** Writes a string as UTF-8, and returns how many bytes that took. There must be room for three times its length. */
  private encode(string: string, address: number): number {
    const { bytes } = this.module;
    if (string.length <= LONGEST_COPIED_BY_HAND) {
      let seen = 0;
      for (let i = 0; i < string.length; ++i) {
        const code = string.charCodeAt(i);
        bytes[address + i] = code;
        seen |= code;
      }
      if (seen < 0x80) return string.length;
    }
    return encoder.encodeInto(string, bytes.subarray(address, address + 3 * string.length)).written;
  }

  private writeTimes(
    column: number,
    items: ArrayLike<unknown>,
    start: number,
    count: number,
    name: Namer,
    kind: ColumnKind,
  ): void {
    const address = this.items.reserve(16 * count);
    for (let i = 0; i < count; ++i) {
      const item = items[start + i];
      if (typeof item === "string") {
        const fault = this.parseTime(item, address + 16 * i, kind);
        if (fault !== undefined)
          throw new UsageError(`${name(start + i)}, ${JSON.stringify(item)}, ${fault}`);
      } else if (kindOf(item) === kind) {
        const milliseconds = (item as Date).getTime();
        if (Number.isNaN(milliseconds)) throw new RangeError(`${name(start + i)} is an invalid Date`);
        const rest = milliseconds % 1000;
        this.module.view.setBigInt64(address + 16 * i, BigInt((milliseconds - rest) / 1000), true);
        this.module.view.setBigInt64(address + 16 * i + 8, BigInt(rest * 1e6), true);
      } else {
        this.refuse(item, name(start + i), kind);
      }
    }
    this.module.setColumn(column, kind === "instant" ? INSTANT : DATETIME, count, address);
  }

  /** Writes a hyperpeel_time at `address`. Returns how the text is at fault, if it is. */
  private parseTime(string: string, address: number, kind: ColumnKind): string | undefined {
    const text = this.text.reserve(3 * string.length);
    const length = this.encode(string, text);
    const fault = this.module.exports.hyperpeel_parse_time(text, length, address, kind === "instant" ? 1 : 0);
    return fault === 0 ? undefined : this.module.textUpToNul(fault);
  }
}
