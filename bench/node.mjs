// Usage: node node.mjs FILE INPUT KEYS. Prints the nanoseconds that the JavaScript package takes for each key, in
// batches and one by one. The file holds what keys_of() in main.cpp makes for that input.
import { open } from "../host/js/dist/index.js";

const QUERIES = 2 ** 22;
const [path, input, count] = /** @type {any} */ (globalThis).process.argv.slice(2);
const structure = await open(path);
const asked = Math.min(Number(count), QUERIES);

/** @param {number} i @returns {string} */
function word(i) {
  let text = "";
  for (let rest = i; text.length < 6; rest = Math.floor(rest / 26))
    text += String.fromCharCode(97 + (rest % 26));
  return text.padEnd(6 + (i % 7), "x");
}

/** @returns {BigUint64Array | number[] | string[]} */
function makeKeys() {
  const numbers = Array.from({ length: asked }, (_, i) => i);
  // Strings that come from a file are flat, and those that are put together here are not until then.
  if (input === "words") return numbers.map(word).join("\n").split("\n");
  return input === "numbers" ? numbers : BigUint64Array.from(numbers, BigInt);
}

const keys = makeKeys();
const isFilter = structure.info.kind === "filter";

/** @param {() => boolean} isRight @returns {number} */
function time(isRight) {
  const rounds = Math.floor(QUERIES / asked);
  let start = 0;
  // The first half of the rounds lets the engine compile the code.
  for (let round = -rounds; round < rounds; ++round) {
    if (round === 0) start = performance.now();
    if (!isRight()) throw new Error("wrong answers");
  }
  return ((performance.now() - start) * 1e6) / (rounds * asked);
}

const batch = time(() =>
  isFilter ? !structure.hasMany(keys).includes(0) : structure.getMany(keys).values[asked - 1] === asked - 1,
);
const single = time(() => {
  let right = 0;
  for (let i = 0; i < asked; ++i)
    right += (isFilter ? structure.has(keys[i]) : structure.get(keys[i]) === i) ? 1 : 0;
  return right === asked;
});
console.log(JSON.stringify({ batch, single }));
