// Reads the bytes of a file, from wherever a Source says.
import { HyperpeelError } from "./errors.js";

/** A Source is a file's bytes, or its URL. In Node, a string that is no URL is a path. */
export type Source = ArrayBufferLike | ArrayBufferView | Blob | Response | URL | string;

interface NodeFiles {
  readFile(path: string | URL): Promise<Uint8Array>;
}

/** Returns Node's file functions, or undefined in a browser. An import of them would trouble bundlers. */
function nodeFiles(): NodeFiles | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): NodeFiles } };
  return process?.getBuiltinModule?.("node:fs/promises");
}

async function download(place: URL | string): Promise<Uint8Array> {
  const files = nodeFiles();
  const scheme = /^(file|https?|data|blob):/i.exec(String(place))?.[1].toLowerCase();
  if (files && scheme === "file") return files.readFile(new URL(place));
  return files && scheme === undefined ? files.readFile(place) : readBytes(await fetch(place));
}

/** @internal */
export async function readBytes(source: Source): Promise<Uint8Array> {
  if (typeof source === "string" || source instanceof URL) return download(source);
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (typeof source === "object" && source !== null) {
    if ("ok" in source && !source.ok)
      throw new HyperpeelError(`cannot fetch ${source.url}: ${source.status} ${source.statusText}`);
    if ("arrayBuffer" in source) return new Uint8Array(await source.arrayBuffer());
    if ("byteLength" in source) return new Uint8Array(source);
  }
  throw new TypeError("a file is given as bytes, a Blob, a Response or a URL");
}
