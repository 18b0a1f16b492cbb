// A Module is one instance of hyperpeel.wasm. A browser reserves gigabytes of addresses for each, and runs out
// after about a hundred, so files share one for as long as it has room.
import { FormatError, HyperpeelError, UsageError } from "./errors.js";

/** The module's exports. hyperpeel.h describes the functions, whose pointers are addresses here. */
interface Exports {
  memory: WebAssembly.Memory;
  _initialize(): void;
  malloc(bytes: number): number;
  free(address: number): void;
  hyperpeel_view(bytes: number, length: number, flags: number, result: number, error: number): number;
  hyperpeel_close(structure: number): void;
  hyperpeel_get_info(structure: number, result: number, error: number): number;
  hyperpeel_get_column_name(structure: number, column: number, result: number, error: number): number;
  hyperpeel_get_metadata(structure: number, entry: number, name: number, text: number, error: number): number;
  hyperpeel_get_label(structure: number, value: bigint, result: number, error: number): number;
  hyperpeel_find_batch_as(
    structure: number,
    keys: number,
    valueType: number,
    values: number,
    found: number,
    error: number,
  ): number;
  hyperpeel_parse_time(text: number, length: number, time: number, needsZone: number): number;
  hyperpeel_name_layout(layout: number): number;
}

/** The module is asked about this many keys at a time. */
export const STEP = 4096;
export const RESULT_BYTES = 136;
export const COLUMN_BYTES = 16;
export const MAX_KEY_COLUMNS = 8;
const ERROR_BYTES = 1024;
const MOST_BYTES = 2 ** 31 - 2 ** 20;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export class Module {
  readonly exports: Exports;
  /** The address of the hyperpeel_error that every call is given. */
  readonly error: number;
  // The addresses of a result of the C interface, and of the answers for STEP keys. Every query reads them
  // before it returns, so all files share them.
  readonly result: number;
  readonly values: number;
  readonly found: number;
  // Views of the whole memory. They are made again whenever it grows.
  bytes = new Uint8Array(0);
  words = new Int32Array(0);
  view = new DataView(new ArrayBuffer(0));

  static async start(code: WebAssembly.Module): Promise<Module> {
    let module: Module | undefined;
    const env = { emscripten_notify_memory_growth: (): void => module?.refresh() };
    module = new Module(await WebAssembly.instantiate(code, { env }));
    return module;
  }

  private constructor(instance: WebAssembly.Instance) {
    this.exports = instance.exports as unknown as Exports;
    this.exports._initialize();
    this.error = this.allocate(ERROR_BYTES);
    this.result = this.allocate(RESULT_BYTES);
    this.values = this.allocate(8 * STEP);
    this.found = this.allocate(STEP);
    this.refresh();
  }

  private refresh(): void {
    const { buffer } = this.exports.memory;
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer);
    this.view = new DataView(buffer);
  }

  allocate(bytes: number): number {
    const address = bytes <= MOST_BYTES ? this.exports.malloc(Math.max(bytes, 1)) : 0;
    if (address !== 0) return address;
    throw new RangeError(`there is no room for ${bytes} bytes: WebAssembly has at most 2 GiB here`);
  }

  /** Throws the module's error, unless a status is HYPERPEEL_OK. */
  check(status: number): void {
    if (status === 0) return;
    const type = status <= 2 ? UsageError : status === 4 ? FormatError : HyperpeelError;
    throw new type(this.textUpToNul(this.error + 4));
  }

  text(address: number, length: number): string {
    return decoder.decode(this.bytes.subarray(address, address + length));
  }

  /** Returns the text of the hyperpeel_slice that is the last result. */
  resultText(): string {
    return this.text(this.words[this.result >> 2], this.words[(this.result >> 2) + 1]);
  }

  textUpToNul(address: number): string {
    return this.text(address, this.bytes.indexOf(0, address) - address);
  }

  /** Fills in a hyperpeel_column. */
  setColumn(address: number, type: number, count: number, data: number, offsets = 0): void {
    const at = address >> 2;
    this.words[at] = type;
    this.words[at + 1] = count;
    this.words[at + 2] = data;
    this.words[at + 3] = offsets;
  }
}

/** A Scratch is some of a module's memory that is used again by every query, and grows when it must. */
export class Scratch {
  private address = 0;
  private size = 0;

  constructor(private readonly module: Module) {}

  /** Returns the address of at least so many bytes. If they move, the first `kept` move with them. */
  reserve(bytes: number, kept = 0): number {
    if (bytes <= this.size && this.address !== 0) return this.address;
    const size = Math.max(bytes, Math.min(2 * this.size, 2 ** 24));
    const larger = this.module.allocate(size);
    this.module.bytes.copyWithin(larger, this.address, this.address + kept);
    this.module.exports.free(this.address);
    this.address = larger;
    this.size = size;
    return larger;
  }
}
