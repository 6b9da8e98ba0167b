// A toy notebook that reports its theme, how many notes are written, and whether it is searched.
import { createTelemetry } from "@nebula/telemetry";

const IDS = ["theme", "notes", "searched"];

function element<T extends HTMLElement>(selector: string): T {
  const found = document.querySelector<T>(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return found;
}

async function load(path: string): Promise<string> {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`${path} is missing`);
  return response.text();
}

function inWords(seconds: number): string {
  const units = Object.entries({ day: 86_400, hour: 3600, minute: 60 });
  const [unit, length] = units.find(([, length]) => seconds % length === 0) ?? ["second", 1];
  return (seconds / length).toLocaleString("en", { style: "unit", unit, unitDisplay: "long" });
}

function showFault(fault: Error): void {
  element("#status").textContent = `Telemetry: ${fault.message}`;
}

async function start(): Promise<void> {
  const telemetry = await createTelemetry({
    collections: await Promise.all(IDS.map((id) => load(`collections/${id}.json`))),
    helper: JSON.parse(await load("settings.json")).helper,
    counters: ["notes"],
    flags: ["searched"],
    listener: showFault,
  });

  // Every visit reports a theme, so the helper learns nothing from seeing the upload.
  const theme = element<HTMLSelectElement>("#theme");
  theme.value = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  telemetry.report("theme", theme.value);
  const applyTheme = () => document.documentElement.style.setProperty("color-scheme", theme.value);
  theme.addEventListener("change", applyTheme);
  applyTheme();

  const notes = element("#notes");
  element<HTMLFormElement>("#write").addEventListener("submit", function (event) {
    event.preventDefault();
    notes.appendChild(document.createElement("li")).textContent = element<HTMLInputElement>("#note").value;
    this.reset();
    telemetry.increment("notes");
  });

  element<HTMLInputElement>("#search").addEventListener("input", function () {
    for (const note of notes.querySelectorAll("li")) note.hidden = !note.textContent.includes(this.value);
    telemetry.setFlag("searched");
  });

  const enabled = element<HTMLInputElement>("#enabled");
  enabled.checked = telemetry.isEnabled();
  enabled.addEventListener("change", () => telemetry.setEnabled(enabled.checked));

  for (const id of IDS) {
    const { epsilon, epochSeconds } = telemetry.spending(id);
    const row = element<HTMLTableSectionElement>("#spending").insertRow();
    for (const text of [id, `${epsilon}`, inWords(epochSeconds)]) row.insertCell().textContent = text;
  }
  element("main").inert = false;
}

start().catch(showFault);
