"use strict";
const viewers = [...document.querySelectorAll(".viewer")];
const BLINK_MILLISECONDS = 600, SHOWN_RMS = 32, MOST_GAIN = 64;

async function pixelsOf(source) {
  const image = new Image();
  image.src = source;
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  const context = canvas.getContext("2d");
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height);
}

// Mid-grey where nothing changed. A viewer keeps one gain for all its choices, so that they can be compared.
async function drawRemoved(viewer) {
  const canvas = viewer.querySelector("canvas"), shown = viewer.querySelector(".after").src;
  if (!canvas || document.body.dataset.view !== "removed") return;
  const [before, after] = await Promise.all([viewer.querySelector(".before").src, shown].map(pixelsOf));
  if (shown !== viewer.querySelector(".after").src) return;
  const removed = Array.from(before.data, (value, index) => value - after.data[index]);
  const rms = Math.sqrt(removed.reduce((sum, value) => sum + value * value, 0) / (0.75 * removed.length));
  if (rms) viewer.gain ??= Math.min(Math.max(Math.round(SHOWN_RMS / rms), 1), MOST_GAIN);
  removed.forEach((value, index) => { before.data[index] = index % 4 === 3 ? 255 : 128 + (viewer.gain ?? 1) * value; });
  Object.assign(canvas, { width: before.width, height: before.height }).getContext("2d").putImageData(before, 0, 0);
  viewer.querySelector(".gain").textContent = rms ? `what was removed, times ${viewer.gain}` : "nothing was removed";
}

function choose(viewer, index) {
  const label = viewer.querySelectorAll(".thumbnails label")[index];
  if (!label) return;
  label.querySelector("input").checked = true;
  viewer.querySelector(".after").src = label.querySelector("img").src;
  if (viewer.classList.contains("gallery")) viewer.querySelector(".side.second").textContent = label.textContent.trim();
  drawRemoved(viewer);
}

for (const viewer of viewers) {
  const slider = viewer.querySelector("input[type=range]"), stage = viewer.querySelector(".stage");
  const move = () => viewer.style.setProperty("--split", `${slider.value}%`);
  const drag = (event) => {
    if (!event.buttons) return;
    const box = stage.getBoundingClientRect();
    slider.value = 100 * (event.clientX - box.left) / box.width;
    move();
  };
  slider.addEventListener("input", move);
  stage.addEventListener("pointerdown", drag);
  stage.addEventListener("pointermove", drag);
  move();
  const radios = [...viewer.querySelectorAll(".thumbnails input")];
  radios.forEach((radio, index) => radio.addEventListener("change", () => choose(viewer, index)));
  choose(viewer, radios.findIndex((radio) => radio.checked));
}

const settings = {
  view(value) {
    document.body.dataset.view = value;
    viewers.forEach(drawRemoved);
  },
  zoom: (value) => document.documentElement.style.setProperty("--zoom", value),
  choice(value) {
    viewers.forEach((viewer) => choose(viewer, Number(value)));
    for (const spec of document.querySelectorAll("[data-choice]")) spec.hidden = spec.dataset.choice !== value;
    for (const row of document.querySelectorAll("[data-command]")) row.classList.toggle("chosen", row.dataset.command === value);
  },
};
for (const radio of document.querySelectorAll(".toolbar input")) {
  radio.addEventListener("change", () => settings[radio.name](radio.value));
  if (radio.checked) settings[radio.name](radio.value);
}
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const choices = [...document.querySelectorAll(".toolbar [name=choice]")], key = event.key.toLowerCase();
  const next = choices[(choices.findIndex((radio) => radio.checked) + 1) % choices.length];
  (key === "c" ? next : [...document.querySelectorAll("[data-key]")].find((radio) => radio.dataset.key === key))?.click();
});
setInterval(() => document.body.classList.toggle("blinked"), BLINK_MILLISECONDS);

for (const button of document.querySelectorAll(".copy")) {
  button.addEventListener("click", async () => {
    const command = button.closest("tr").querySelector(".command");
    getSelection().selectAllChildren(command);  // where the clipboard is refused, Ctrl-C still works
    button.textContent = await navigator.clipboard?.writeText(command.textContent).then(() => "Copied", () => null) ?? "Selected";
  });
}
