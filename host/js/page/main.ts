// The example page. All that comes from a file or from the user is set as textContent, and so is never markup.
import wasm from "../dist/hyperpeel.wasm";
import { open, type Structure } from "../src/index.js";
import { caveat, counted, example, facts, hint, title } from "./describe.js";
import { toKey } from "./lines.js";

const MOST_SHOWN = 1000;

interface Answer {
  outcome: "yes" | "no" | "value" | "fault";
  text: string;
}

function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

function element(tag: string, className: string, text = ""): HTMLElement {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const picker = byId<HTMLInputElement>("file");
const keys = byId<HTMLTextAreaElement>("keys");
let current: Structure | undefined;
let latest: File | undefined;

function ask(structure: Structure, line: string): Answer {
  try {
    const key = toKey(line, structure.info.columnKinds);
    if (structure.info.kind === "filter")
      return structure.has(key) ? { outcome: "yes", text: "accepted" } : { outcome: "no", text: "rejected" };
    const value = structure.get(key);
    if (value === undefined) return { outcome: "no", text: "absent" };
    return { outcome: "value", text: Object.is(value, -0) ? "-0" : String(value) };
  } catch (error) {
    return { outcome: "fault", text: messageOf(error) };
  }
}

function row(structure: Structure, line: string, answer: Answer): HTMLElement {
  const key = element("span", "key", line);
  if (structure.info.keyKind === "bytes" && !structure.info.trim && line !== line.trim())
    key.append(element("small", "", "The space at its start or end is part of this key."));
  const result = element("li", "");
  result.append(key, element("span", answer.outcome, answer.text));
  return result;
}

function summary(structure: Structure, answers: Answer[]): string {
  if (answers.length === 0) return "They appear here as you type.";
  const count = (outcome: Answer["outcome"]): number =>
    answers.filter((each) => each.outcome === outcome).length;
  const faults = count("fault");
  const verb = structure.info.kind === "filter" ? "accepted" : "with a value";
  return [
    `${(count("yes") + count("value")).toLocaleString("en")} of ${counted(answers.length - faults, "key")} ${verb}.`,
    faults === 0 ? "" : ` ${counted(faults, "line")} could not be read.`,
    answers.length > MOST_SHOWN ? ` The first ${counted(MOST_SHOWN, "line")} are shown.` : "",
  ].join("");
}

function showAnswers(): void {
  const structure = current;
  if (structure === undefined) return;
  const lines = keys.value.split("\n").filter((line) => line.trim() !== "");
  const answers = lines.map((line) => ask(structure, line));
  byId("summary").textContent = summary(structure, answers);
  byId("answers").replaceChildren(
    ...lines.slice(0, MOST_SHOWN).map((line, i) => row(structure, line, answers[i])),
  );
}

function showFile(name: string, structure: Structure | undefined, error: string): void {
  current?.close();
  current = structure;
  byId("name").textContent = name;
  byId("invitation").textContent = "Choose or drop another file";
  byId("drop").classList.add("small");
  Object.assign(byId("error"), { hidden: structure !== undefined, textContent: error });
  byId("opened").hidden = structure === undefined;
  if (structure === undefined) return;
  const { info } = structure;
  byId("title").textContent = title(info);
  byId("caveat").textContent = caveat(info);
  byId("hint").textContent = hint(info);
  const entries = facts(info).map(([term, text]) => {
    const entry = element("div", "");
    entry.append(element("dt", "", term), element("dd", "", text));
    return entry;
  });
  byId("facts").replaceChildren(...entries);
  keys.placeholder = example(info);
  showAnswers();
  keys.focus();
}

async function choose(file: File | undefined): Promise<void> {
  if (file === undefined) return;
  latest = file;
  let structure: Structure | undefined;
  let error = "";
  try {
    structure = await open(file, { wasm });
  } catch (thrown) {
    error = `This file cannot be opened: ${messageOf(thrown)}`;
  }
  // A large file may finish opening after a small one that was chosen later.
  if (file === latest) showFile(file.name, structure, error);
  else structure?.close();
}

keys.addEventListener("input", showAnswers);
picker.addEventListener("change", () => {
  void choose(picker.files?.[0]);
  picker.value = ""; // The same file can then be chosen again, after it has been built anew.
});
for (const type of ["dragover", "dragleave", "drop"] as const) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return; // Text may still be dropped among the keys.
    event.preventDefault();
    byId("drop").classList.toggle("over", type === "dragover");
    if (type === "drop") void choose(event.dataTransfer.files[0]);
  });
}
