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
   * This is hyperpeel.wasm, for a bundler that does not find it, or a host that only runs modules that it has
   * compiled itself. By default it is loaded once, from beside the package's scripts.
   */
  wasm?: WebAssembly.Module | Source;
}

async function compile(wasm: WebAssembly.Module | Source): Promise<WebAssembly.Module> {
  if (wasm instanceof WebAssembly.Module) return wasm;
  return WebAssembly.compile((await readBytes(wasm as Source)) as BufferSource);
}

let ownCode: Promise<WebAssembly.Module> | undefined;

function compileOwn(): Promise<WebAssembly.Module> {
  ownCode ??= compile(new URL("./hyperpeel.wasm", import.meta.url)).catch((error: unknown) => {
    ownCode = undefined; // A download that has failed is tried again by the next call.
    throw error;
  });
  return ownCode;
}

/** Opens a filter or a function, and keeps a copy of its bytes. It rejects with FormatError if they are damaged. */
export async function open(source: Source, options: OpenOptions = {}): Promise<Structure> {
  const code = options.wasm === undefined ? compileOwn() : compile(options.wasm);
  const [module, file] = await Promise.all([code.then(Module.start), readBytes(source)]);
  return new Structure(module, file, options.verifyChecksums ?? true);
}
