// Three conveniences. Every page works without them.
"use strict";

// A running job's steps are kept up to date, and the page is loaded again when it ends.
async function follow(panel) {
  let shown = "";
  for (;;) {
    await new Promise((resume) => setTimeout(resume, 500));
    let response, steps;
    try {
      response = await fetch(panel.dataset.follow);
      steps = await response.text();
    } catch {
      continue; // The server is restarting, and will take the job up again.
    }
    if (response.status >= 500) continue;
    if (response.status !== 200 || response.redirected) return location.reload();
    if (steps !== shown) panel.innerHTML = shown = steps;
  }
}
document.querySelectorAll("[data-follow]").forEach(follow);

// Files that are too large are turned away before they are sent.
for (const form of document.querySelectorAll("form[data-most-mb]")) {
  const chooser = form.querySelector("input[type=file]");
  chooser.addEventListener("change", () => {
    const megabytes = [...chooser.files].reduce((sum, file) => sum + file.size, 0) / 2 ** 20;
    const most = Number(form.dataset.mostMb);
    chooser.setCustomValidity(megabytes > most ? `Upload at most ${most} MB at a time. Zip them, or send fewer.` : "");
    chooser.reportValidity();
  });
  form.addEventListener("submit", () => (form.querySelector("button").textContent = "Uploading…"));
}

// One box ticks all the rows of a page.
for (const all of document.querySelectorAll("input[data-ticks-all]")) {
  all.hidden = false;
  all.addEventListener("change", () => {
    for (const box of all.closest("table").querySelectorAll("tbody input[type=checkbox]")) box.checked = all.checked;
  });
}
