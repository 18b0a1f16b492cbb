/** A ColumnKind says what a key, or one of its columns, is. A `datetime` has no zone, and an `instant` has one. */
export type ColumnKind = "integer" | "bytes" | "datetime" | "instant" | "uuid" | "hex";

/** Info describes a filter or a function, as `hyperpeel info` does. */
export interface Info {
  readonly kind: "filter" | "function";
  /** Queries must use this kind of key. A file that was never given any key has "any". */
  readonly keyKind: ColumnKind | "columns" | "any";
  /** The kind of each column of a key. Most keys have one column. */
  readonly columnKinds: readonly ColumnKind[];
  /** Empty unless the keys have several columns, and those had names in the build. */
  readonly columnNames: readonly string[];
  /** The number of distinct keys. */
  readonly keys: number;
  /** The width of a filter's fingerprints or a function's values. */
  readonly bits: number;
  /** A function has this many fingerprint bits beside each value, to tell absent keys. */
  readonly checkBits: number;
  readonly valueType: "uint" | "int" | "float16" | "float32" | "float64";
  /** The number of distinct labels, or 0 if values are numbers. */
  readonly labels: number;
  /** A filter was built to reject this many distinct keys. */
  readonly excluded: number;
  /** If true, every query treats ASCII capitals as small letters. */
  readonly ignoreCase: boolean;
  /** If true, every query trims the white space around its strings. */
  readonly trim: boolean;
  readonly layout: string;
  readonly formatVersion: number;
  readonly signatureBits: number;
  readonly shards: number;
  readonly seed: bigint;
  /** The size of the whole file. */
  readonly bytes: number;
  /** The space beyond keys * (bits + checkBits), as a fraction. */
  readonly overhead: number;
  /** The values' entropy in bits a key. Only a function with compression or labels has it. */
  readonly entropy: number | undefined;
  /** The chance that another key is accepted. A function without check bits has none. */
  readonly falsePositiveRate: number | undefined;
  /** The width of keys of the kind "hex". */
  readonly digestBytes: number;
  /** The text that the build was given to keep, by name. */
  readonly metadata: Readonly<Record<string, string>>;
}

// Each of these lists is in the order of the numbers in hyperpeel.h.
const KEY_KINDS = ["any", "integer", "bytes", "datetime", "instant", "columns", "uuid", "hex"] as const;
const VALUE_TYPES = ["uint", "int", "float16", "float32", "float64"] as const;

/**
 * Reads a hyperpeel_info.
 * @internal
 */
export function readInfo(
  view: DataView,
  address: number,
  nameLayout: (layout: number) => string,
  readMetadata: (entry: number) => [string, string],
): Omit<Info, "columnNames"> {
  const small = (offset: number): number => view.getUint32(address + offset, true);
  const large = (offset: number): bigint => view.getBigUint64(address + offset, true);
  const kinds = [...new Uint8Array(view.buffer, address + 112, 8)].filter((kind) => kind !== 0);
  const entropy = view.getFloat64(address + 72, true);
  const rate = view.getFloat64(address + 120, true);
  return {
    kind: small(4) === 1 ? "filter" : "function",
    keyKind: KEY_KINDS[small(8)],
    columnKinds: Object.freeze(kinds.map((kind) => KEY_KINDS[kind] as ColumnKind)),
    keys: Number(large(32)),
    bits: small(20),
    checkBits: small(24),
    valueType: VALUE_TYPES[small(104) - 1],
    labels: Number(large(80)),
    excluded: Number(large(88)),
    ignoreCase: small(96) !== 0,
    trim: small(100) !== 0,
    layout: nameLayout(small(12)),
    formatVersion: small(16),
    signatureBits: small(28),
    shards: Number(large(40)),
    seed: large(48),
    bytes: Number(large(56)),
    overhead: view.getFloat64(address + 64, true),
    entropy: entropy < 0 ? undefined : entropy,
    falsePositiveRate: rate < 1 ? rate : undefined,
    digestBytes: small(128),
    // This comes last, since it reuses the memory of the hyperpeel_info.
    metadata: Object.freeze(
      Object.fromEntries(Array.from({ length: small(132) }, (_, i) => readMetadata(i))),
    ),
  };
}
