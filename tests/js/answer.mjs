// Usage: node answer.mjs FILE, with a JSON array of keys on standard input. Prints what the file holds and the
// answers, in a batch and one by one: each as text, or as null for a key that is absent. Or prints the error.
import { readFileSync } from "node:fs";
import { open } from "hyperpeel";

const show = (value) => (Object.is(value, -0) ? "-0" : String(value));

function answer(structure, keys) {
  if (structure.info.kind === "filter") {
    const batch = [...structure.hasMany(keys)].map((found) => (found ? "0" : null));
    return { batch, single: keys.map((key) => (structure.has(key) ? "0" : null)) };
  }
  const answers = structure.getMany(keys);
  const { values } = answers;
  const found = structure.info.checkBits === 0 ? keys.map(() => 1) : answers.found;
  const single = keys
    .map((key) => structure.get(key))
    .map((value) => (value === undefined ? null : show(value)));
  return { batch: keys.map((_, i) => (found[i] ? show(values[i]) : null)), single };
}

try {
  const structure = await open(process.argv[2]);
  const info = {
    ...structure.info,
    seed: String(structure.info.seed),
    entropy: structure.info.entropy ?? null,
  };
  console.log(JSON.stringify({ info, ...answer(structure, JSON.parse(readFileSync(0, "utf8"))) }));
} catch (error) {
  console.log(JSON.stringify({ error: String(error) }));
}
