// Queries the files that hyperpeel builds, through its own C++ reader compiled to WebAssembly.
import { Module } from "./module.js";
import { readBytes, type Source } from "./sources.js";
import { Structure } from "./structure.js";

export { FormatError, HyperpeelError, UsageError } from "./errors.js";
export type { ColumnKind, Info } from "./info.js";
export { type Columns, columns, type Field, type Key, type Keys, type NumberArray } from "./keys.js";
export type { Source } from "./sources.js";
export type { Structure, Value, Values } from "./structure.js";

export interface OpenOptions {
  /** If this is false, the table is not read for its checksums, and damage to it gives wrong answers. */
  verifyChecksums?: boolean;
  /**
   * hyperpeel.wasm, for a bundler that does not find it, or a host that only runs modules that it has
   * compiled itself. By default it is loaded once, from beside the package's scripts.
   */
  wasm?: WebAssembly.Module | Source;
}

/** The instance in which the next file is opened, by the code that it runs. Only its files keep one alive. */
const latest = new WeakMap<
  WebAssembly.Module,
  { starting: Promise<Module> | undefined; running?: WeakRef<Module> }
>();
// Code that is named by a string or by the same object is compiled once.
const compiledByName = new Map<string, Promise<WebAssembly.Module>>();
const compiledByObject = new WeakMap<object, Promise<WebAssembly.Module>>();

/** A file of more than this many bytes gets an instance of its own, whose memory is returned with the file. */
const MOST_SHARED_BYTES = 2 ** 26;
/** An instance whose memory has grown to this takes no more files. */
const FULL_BYTES = 2 ** 29;

async function compile(wasm: WebAssembly.Module | Source): Promise<WebAssembly.Module> {
  if (wasm instanceof WebAssembly.Module) return wasm;
  const isName = typeof wasm === "string" || wasm instanceof URL;
  const known = isName ? compiledByName.get(String(wasm)) : compiledByObject.get(wasm);
  if (known !== undefined) return known;
  const code = readBytes(wasm as Source).then((bytes) => WebAssembly.compile(bytes as BufferSource));
  isName ? compiledByName.set(String(wasm), code) : compiledByObject.set(wasm, code);
  // A download that has failed is tried again by the next call.
  code.catch(() => (isName ? compiledByName.delete(String(wasm)) : compiledByObject.delete(wasm)));
  return code;
}

async function sharedModule(code: WebAssembly.Module): Promise<Module> {
  const entry = latest.get(code) ?? { starting: undefined };
  latest.set(code, entry);
  const running = entry.running?.deref();
  if (running !== undefined && running.bytes.length < FULL_BYTES) return running;
  entry.starting ??= Module.start(code);
  try {
    const module = await entry.starting;
    entry.running = new WeakRef(module);
    return module;
  } finally {
    entry.starting = undefined;
  }
}

/** Opens a filter or a function, and keeps a copy of its bytes. It rejects with FormatError if they are damaged. */
export async function open(source: Source, options: OpenOptions = {}): Promise<Structure> {
  const wasm = options.wasm ?? new URL("./hyperpeel.wasm", import.meta.url);
  const [code, file] = await Promise.all([compile(wasm), readBytes(source)]);
  const module = await (file.length > MOST_SHARED_BYTES ? Module.start(code) : sharedModule(code));
  return new Structure(module, file, options.verifyChecksums ?? true);
}
