// Says in plain words what a file holds, and how far its answers can be trusted.
import type { ColumnKind, Info } from "../src/index.js";

const KIND_NAMES: Record<ColumnKind, string> = {
  integer: "integer",
  bytes: "text",
  datetime: "date or time",
  instant: "time with a zone",
  uuid: "UUID",
  hex: "digest",
};

const EXAMPLES: Record<ColumnKind, string> = {
  integer: "42",
  bytes: "some text",
  datetime: "2024-01-31",
  instant: "2024-01-31T18:30:00Z",
  uuid: "123e4567-e89b-12d3-a456-426614174000",
  hex: "hexadecimal digits",
};

const VALUE_NAMES = {
  uint: "integers",
  int: "signed integers",
  float16: "floats",
  float32: "floats",
  float64: "floats",
};

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function size(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(bytes) / 3));
  return power === 0
    ? `${bytes} bytes`
    : `${(bytes / 1000 ** power).toFixed(1)} ${["kB", "MB", "GB"][power - 1]}`;
}

function oneIn(bits: number): string {
  return `about 1 in ${(2n ** BigInt(bits)).toLocaleString("en")}`;
}

export function title(info: Info): string {
  return `A ${info.kind} of ${counted(info.keys, "key")}`;
}

export function caveat(info: Info): string {
  if (info.kind === "filter")
    return `It accepts every one of its keys, and by chance ${oneIn(info.bits)} of any others.`;
  return info.checkBits === 0
    ? "It gives each of its keys their value. It cannot tell other keys apart, and gives them an arbitrary value."
    : `It gives each of its keys their value. Other keys are absent, but ${oneIn(info.checkBits)} gets a value by chance.`;
}

export function facts(info: Info): [name: string, text: string][] {
  const all: [string, string][] = [
    ["Keys", info.columnKinds.map((kind) => KIND_NAMES[kind]).join(" + ") || "any"],
  ];
  if (info.kind === "function")
    all.push([
      "Values",
      info.labels ? counted(info.labels, "label") : `${info.bits}-bit ${VALUE_NAMES[info.valueType]}`,
    ]);
  if (info.columnNames.length !== 0) all.push(["Columns", info.columnNames.join(", ")]);
  const ignored = [info.ignoreCase && "case", info.trim && "outer spaces"].filter(Boolean);
  if (ignored.length !== 0) all.push(["Ignores", ignored.join(" and ")]);
  if (info.excluded) all.push(["Always rejects", counted(info.excluded, "key")]);
  all.push(["Size", size(info.bytes)]);
  if (info.keys) all.push(["Bits a key", ((8 * info.bytes) / info.keys).toFixed(1)]);
  return [...all, ["Layout", info.layout], ["Format", String(info.formatVersion)]];
}

export function hint(info: Info): string {
  const { length } = info.columnKinds;
  return length > 1
    ? `One on each line: ${length} columns, between commas or tabs.`
    : "Type or paste one on each line.";
}

export function example(info: Info): string {
  return info.columnKinds.map((kind) => EXAMPLES[kind]).join(",");
}
