/**
 * A Field is a key of one column: a string, or its bytes; an integer; or a time. A time is a string in ISO 8601 or,
 * if the file's times have a zone, a Date.
 */
export type Field = string | Uint8Array | number | bigint | Date;

/** A key of several columns is an array with a Field for each. */
export type Key = Field | readonly Field[];

/** In a batch, each item of a typed array is an integer, also in a Uint8Array. */
export type NumberArray =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

/** Columns is a batch of keys that is held by column. `columns()` makes one. */
export class Columns {
  constructor(readonly arrays: readonly (readonly Field[] | NumberArray)[]) {}
}

/** Keys is a batch of keys. An array and a typed array are read without a copy of the whole. */
export type Keys = Iterable<Key> | NumberArray | Columns;

/** Returns a batch of keys of several columns, in which key i is item i of each array. */
export function columns(...arrays: (readonly Field[] | NumberArray)[]): Columns {
  return new Columns(arrays);
}
