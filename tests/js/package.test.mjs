// The package as a program uses it. test_node.py builds the files, and runs this beside them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";
import { columns, FormatError, HyperpeelError, open, UsageError } from "hyperpeel";

const refuses = (action, type, message) =>
  assert.throws(action, (error) => error instanceof type && message.test(error.message));

test("a file is opened from bytes of any kind, a path or a URL", async () => {
  const bytes = readFileSync("words.hpl");
  const padded = Buffer.concat([Buffer.from("abc"), bytes]).subarray(3);
  const server = createServer((request, response) =>
    request.url === "/words.hpl" ? response.end(bytes) : response.writeHead(404).end(),
  );
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  try {
    const site = `http://127.0.0.1:${server.address().port}`;
    const url = pathToFileURL("words.hpl");
    const held = [padded, new Uint8Array(bytes).buffer, new Blob([bytes]), new Response(bytes)];
    for (const source of [
      ...held,
      "words.hpl",
      url,
      url.href,
      `${site}/words.hpl`,
      new URL("words.hpl", site),
    ])
      assert.equal((await open(source)).get("red"), 0);
    await assert.rejects(
      open(`${site}/gone`),
      (error) => error instanceof HyperpeelError && /404/.test(error),
    );
  } finally {
    server.closeAllConnections();
    server.close();
  }
  await assert.rejects(open("gone.hpl"), { code: "ENOENT" });
  await assert.rejects(open(7), TypeError);
});

test("the file is copied, checksums can be skipped, and the module can be given", async () => {
  const bytes = readFileSync("words.hpl");
  const code = readFileSync(new URL(import.meta.resolve("hyperpeel/hyperpeel.wasm")));
  for (const wasm of [code, new WebAssembly.Module(code)])
    assert.equal((await open(bytes, { wasm })).get("red"), 0);
  const words = await open(bytes);
  bytes[bytes.length - 17] ^= 1;
  await assert.rejects(open(bytes), FormatError);
  assert.equal((await open(bytes, { verifyChecksums: false })).info.keys, words.info.keys);
  bytes.fill(0);
  assert.equal(words.get("red"), 0);
});

test("a string is its UTF-8, at any length", async () => {
  const words = await open("words.hpl");
  const keys = ["red", "", "é", "😀", "é".repeat(33), "x".repeat(3_000_000), "a\0b", "\ufeffa", "\ufffd"];
  const positions = keys.map((_, i) => i);
  const asBytes = keys.map((key) => new TextEncoder().encode(key));
  for (const batch of [keys, asBytes, new Set(keys), keys.values()])
    assert.deepEqual([...words.getMany(batch).values], positions);
  assert.deepEqual(
    keys.map((key) => words.get(key)),
    positions,
  );
  assert.equal(words.get(runInNewContext("new Uint8Array([114, 101, 100])")), 0);
  assert.equal(words.get("\u0172ed"), undefined); // The low bytes of its characters spell "red".
  refuses(() => words.get("\ud83d"), TypeError, /not valid Unicode/);
  refuses(() => words.getMany(["red", `${"x".repeat(40)}\udc00`]), TypeError, /index 1 is not valid Unicode/);
  refuses(() => words.getMany(["\ud83d", "\ude00"]), TypeError, /index 0 is not valid Unicode/);
  assert.deepEqual([...words.getMany(["a\0b", "", "red"]).values], [6, 1, 0]);
  assert.deepEqual([...words.getMany(["red", "😀", "é"]).values], [0, 3, 2]);
  refuses(() => words.getMany("red"), TypeError, /not one: put it in an array/);
  refuses(() => words.get(7), UsageError, /holds strings/);
  assert.deepEqual([...words.hasMany([])], []);
});

test("an integer is one key as a number, as a BigInt and in a typed array", async () => {
  const numbers = await open("numbers.hpl");
  const safe = [0, 1, -1, 2 ** 32, -(2 ** 32) - 1, 2 ** 53 - 1, -(2 ** 53) + 1];
  const all = [...safe.map(BigInt), 2n ** 53n, 2n ** 63n];
  assert.deepEqual([...numbers.getMany(all).values], [0, 1, 2, 3, 4, 5, 6, 7, 8]);
  for (const batch of [safe, Float64Array.from(safe), BigInt64Array.from(safe, BigInt)])
    assert.deepEqual([...numbers.getMany(batch).values], [0, 1, 2, 3, 4, 5, 6]);
  for (const Signed of [Int8Array, Int16Array, Int32Array])
    assert.deepEqual([...numbers.getMany(Signed.of(5, -1, 1).subarray(1)).values], [2, 1]);
  for (const Unsigned of [Uint8Array, Uint16Array, Uint32Array])
    assert.deepEqual([...numbers.hasMany(Unsigned.of(-1, 1))], [0, 1]);
  assert.deepEqual([numbers.get(2n ** 64n - 1n), numbers.get(-(2n ** 63n)), numbers.get(-0)], [2, 8, 0]);
  refuses(() => numbers.get(2 ** 53), RangeError, /not a safe integer.*give a BigInt/);
  for (const key of [0.5, Number.NaN, Number.POSITIVE_INFINITY, 2n ** 128n, -(2n ** 127n) - 1n])
    refuses(() => numbers.hasMany([0, key]), RangeError, /index 1/);
  for (const key of [null, undefined, true, {}, [1]])
    refuses(() => numbers.get(key), TypeError, /holds integers/);
  refuses(() => numbers.get("1"), UsageError, /holds integers/);
});

test("a long batch crosses the module's stretches", async () => {
  const index = await open("index.hpl");
  const keys = Uint32Array.from({ length: 300_000 }, (_, i) => i);
  assert.deepEqual(index.getMany(keys).values, Float64Array.from(keys));
  refuses(() => index.getMany([...keys]).found, UsageError, /without check bits/);
  refuses(() => index.getMany([...keys, 0.5]), RangeError, /index 300000/);
  refuses(() => index.has(1), UsageError, /without check bits/);
});

test("the file decides the type of its values", async () => {
  for (const [name, expected] of Object.entries({
    "uint-53": Float64Array.of(2 ** 53 - 1, 0),
    "uint-54": BigUint64Array.of(2n ** 53n, 0n),
    "int-53": Float64Array.of(-(2 ** 52), 2 ** 52 - 1),
    "int-64": BigInt64Array.of(-(2n ** 63n), 5n),
    float16: Float64Array.of(-0, Number.NaN),
    labels: ["\ufeff<b>", "\ufffd"],
  })) {
    const structure = await open(`${name}.hpl`);
    assert.deepEqual(structure.getMany([1, 2]).values, expected);
    assert.deepEqual([structure.get(1), structure.get(2)], [...expected]);
  }
  const filter = await open("empty.hpl");
  refuses(() => filter.get(1), UsageError, /no values/);
  assert.deepEqual(
    [1, "a", new Date(), [1, "a"]].map((key) => filter.has(key)),
    [false, false, false, false],
  );
});

test("keys of several columns, and times", async () => {
  const rows = await open("rows.hpl");
  const before1970 = new Date(-1500);
  assert.equal(rows.get([7n, "2024-02-29T00:00", before1970]), 0);
  assert.equal(rows.get([7, "2024-02-29", "1970-01-01T00:59:58.5+01:00"]), 0);
  const batch = columns(Int8Array.of(8, 7), ["2024-02-29", "2024-02-29"], [before1970, before1970]);
  assert.deepEqual([...rows.hasMany(batch)], [0, 1]);
  refuses(
    () => rows.get([7, before1970, before1970]),
    UsageError,
    /the 2nd column of the key .* string in ISO 8601/,
  );
  refuses(() => rows.get([7, "29/02/2024", before1970]), UsageError, /is not in ISO 8601/);
  refuses(() => rows.get([7, "2024-02-29T00:00Z", before1970]), UsageError, /has a zone/);
  refuses(() => rows.get([7, "2024-02-29", "2024-02-29"]), UsageError, /has no zone/);
  refuses(() => rows.get([7, "2024-02-29", new Date("never")]), RangeError, /invalid Date/);
  refuses(
    () => rows.get(7),
    UsageError,
    /has 1 column, but the file's keys have 3 \(integer, datetime, instant/,
  );
  refuses(
    () => rows.getMany([[null, "2024-02-29", before1970]]),
    TypeError,
    /the 1st column of the key at index 0 .* null/,
  );
  refuses(() => rows.getMany(columns([1], [])), UsageError, /the batch has 2 columns/);
  refuses(() => rows.getMany(columns([1], [], [])), UsageError, /equally long/);
});

test("many files are opened and dropped without being closed", async () => {
  const bytes = readFileSync("words.hpl");
  for (let i = 0; i < 2000; ++i) assert.equal((await open(bytes)).get("red"), 0);
});

test("a UUID is its text or its bytes, and columns have their names", async () => {
  const tagged = await open("tagged.hpl");
  const text = "123e4567-e89b-12d3-a456-426614174000";
  assert.deepEqual(
    [tagged.info.columnKinds, tagged.info.columnNames],
    [
      ["uuid", "bytes"],
      ["id", "<b>"],
    ],
  );
  for (const id of [text, text.toUpperCase(), Buffer.from(text.replaceAll("-", ""), "hex")])
    assert.equal(tagged.has([id, " red\t"]), true);
  assert.equal(tagged.has([text, "green"]), false);
  refuses(() => tagged.has(["nobody", "red"]), UsageError, /"nobody" is not a UUID/);
});

test("a digest is its digits or its bytes, and a file says what it is", async () => {
  const digests = await open("digests.hpl");
  for (const key of ["00FF10", Uint8Array.of(0, 255, 16)]) assert.equal(digests.has(key), true);
  assert.equal(digests.has("00ff11"), false);
  refuses(() => digests.has("00ff"), UsageError, /6 hexadecimal digits/);
  const { digestBytes, falsePositiveRate, metadata } = digests.info;
  assert.deepEqual([digestBytes, falsePositiveRate], [3, 2 ** -32]);
  assert.deepEqual(Object.entries(metadata), [
    ["__proto__", "<b>é"],
    ["a", ""],
  ]);
});

test("a BigInt may have 128 bits", async () => {
  const wide = await open("wide.hpl");
  const keys = [-1, 2n ** 64n, -(2n ** 100n), 2n ** 128n - 1n, 0];
  assert.deepEqual(
    keys.map((key) => wide.get(key)),
    [0, 1, 2, 3, undefined],
  );
  assert.throws(() => wide.get(2n ** 128n), RangeError);
});

test("thousands of files are open at once, in one memory, and each can be closed", async () => {
  const bytes = readFileSync("words.hpl");
  const { instantiate } = WebAssembly;
  let instances = 0;
  WebAssembly.instantiate = (...given) => {
    ++instances;
    return instantiate(...given);
  };
  const all = await Promise.all(Array.from({ length: 3000 }, () => open(bytes)));
  WebAssembly.instantiate = instantiate;
  assert.ok(instances <= 1);
  for (const each of all.slice(1)) each.close();
  all[1].close();
  refuses(() => all[1].get("red"), UsageError, /closed/);
  const numbers = await open("numbers.hpl");
  assert.deepEqual([all[0].get("é"), numbers.get(-1)], [2, 2]);
});
