// Every page works without this script. It adds live updates, copy buttons and
// the hints of the webhook form.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const REFRESH_MS = 2000;

async function fetchPage(address) {
  const reply = await fetch(address, { headers: { "Lanyard-Refresh": "1" } });
  if (reply.redirected) location.assign(address); // the session has ended
  if (reply.redirected || !reply.ok) throw new Error(reply.statusText);
  return new DOMParser().parseFromString(await reply.text(), "text/html");
}

// The regions marked data-late were too slow for the page; the link leads to them.
async function fetchLate(link) {
  link.hidden = true;
  try {
    const fresh = await fetchPage(link.href);
    for (const region of all("[data-late]")) region.replaceChildren(...fresh.getElementById(region.id).childNodes);
  } catch {
    link.hidden = false;
  }
}

// Live regions: fetch the page again and swap the elements marked data-live.
function watch(toggle) {
  let paused = false;
  const show = (state, text) => Object.assign(toggle, { textContent: text }).setAttribute("data-state", state);
  toggle.hidden = false;
  toggle.addEventListener("click", () => {
    paused = !paused;
    show(paused ? "paused" : "live", paused ? "Paused" : "Live");
  });

  async function refresh() {
    const fresh = await fetchPage(toggle.dataset.source);
    if (paused) return;
    for (const region of all("[data-live]")) swap(region, fresh.getElementById(region.id));
    show("live", "Live");
  }

  (async () => {
    for (let wait = REFRESH_MS; ; ) {
      await new Promise((resume) => setTimeout(resume, wait));
      if (paused || document.hidden) continue;
      const start = performance.now();
      await refresh().catch(() => show("offline", "Offline"));
      // A page that is costly to make is asked for less often.
      wait = Math.max(REFRESH_MS, 10 * (performance.now() - start));
    }
  })();
}

// swap leaves a region alone while someone is about to click, is tabbing
// through it or has selected text in it.
function swap(region, fresh) {
  const selection = getSelection();
  const selected = !selection.isCollapsed && region.contains(selection.anchorNode);
  if (!fresh || selected || region.querySelector(":is(a, button):hover, :focus-visible, :popover-open")) return;
  const known = new Set(all("[data-row]", region).map((row) => row.dataset.row));
  for (const row of all("[data-row]", fresh)) row.classList.toggle("arrived", !known.has(row.dataset.row));
  if (!region.isEqualNode(fresh)) region.replaceChildren(...fresh.childNodes);
}

function offerCopy(button) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    const text = button.previousElementSibling.textContent;
    button.textContent = await navigator.clipboard.writeText(text).then(() => "Copied", () => "Not copied");
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
}

// The server names the format, so that the rule for it exists once. The URL is
// posted because it may hold a credential.
function hintFormat(output) {
  const form = output.closest("form");
  let latest;
  async function ask() {
    const body = new URLSearchParams(["csrf", "url", "format"].map((name) => [name, form.elements[name].value]));
    const asked = (latest = fetch(output.dataset.formatHint, { method: "POST", body })
      .then((reply) => (reply.ok && !reply.redirected ? reply.text() : ""), () => ""));
    const text = await asked;
    if (asked === latest) output.textContent = text;
  }
  let timer;
  for (const name of ["url", "format"]) {
    form.elements[name].addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(ask, 150);
    });
  }
}

// The recovery event stands alone: ticking either kind disables the other. Its
// receiver needs the whole question, so it also brings its default profile.
function keepApart(section) {
  const boxes = all("[type=checkbox]", section);
  const recovers = (box) => box.value === "recover";
  function update() {
    for (const box of boxes) {
      box.disabled = !box.checked && boxes.some((other) => other.checked && recovers(other) !== recovers(box));
    }
  }
  section.addEventListener("change", ({ target }) => {
    if (recovers(target)) target.form.elements.privacy.value = target.checked ? "full" : "pseudonymous";
    update();
  });
  update();
}

function offerFill(button) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const input = button.form.elements[button.dataset.fill];
    input.value = button.value;
    input.dispatchEvent(new Event("input"));
    input.focus();
  });
}

all(".live").forEach(watch);
all("[data-fetch]").forEach(fetchLate);
all("[data-copy]").forEach(offerCopy);
all("[data-format-hint]").forEach(hintFormat);
all("[data-apart]").forEach(keepApart);
all("[data-fill]").forEach(offerFill);

const refused = document.querySelector('[aria-invalid="true"]');
refused?.closest("details")?.setAttribute("open", "");
refused?.focus();
