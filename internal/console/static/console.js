// Every page works without this script. It adds live updates, copy buttons and
// the hints of the webhook form.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const REFRESH_MS = 2000;

async function fetchPage(address) {
  const reply = await fetch(address, { headers: { "Lanyard-Refresh": "1" } });
  // The page stays when its session ends, since it may hold a draft.
  if (reply.redirected || !reply.ok) throw new Error(reply.statusText, { cause: reply.redirected && "Signed out" });
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
  // Each page has a token of its own, which alone is no reason to swap a region.
  for (const token of all("[name=once]", fresh)) token.value = document.querySelector("[name=once]").value;
  return fresh;
}

// Live regions: fetch the page again and swap the elements marked data-live. Those
// marked data-late are costly, and are fetched apart so that they hold up nothing.
function watch(toggle) {
  let paused = false;
  const show = (state, text) => Object.assign(toggle, { textContent: text }).setAttribute("data-state", state);
  toggle.hidden = false;
  toggle.addEventListener("click", () => {
    paused = !paused;
    show(paused ? "paused" : "live", paused ? "Paused" : "Live");
  });

  async function refresh(regions, address) {
    const fresh = await fetchPage(address);
    if (paused) return;
    for (const region of regions) swap(region, fresh.getElementById(region.id));
    show("live", "Live");
  }

  async function follow(regions, address, wait) {
    while (regions.length) {
      await new Promise((resume) => setTimeout(resume, wait));
      const start = performance.now();
      if (!paused && !document.hidden) await refresh(regions, address).catch((error) => show("offline", error.cause || "Offline"));
      // A page that is costly to make is asked for less often.
      wait = Math.max(REFRESH_MS, 10 * (performance.now() - start));
    }
  }

  follow(all("[data-live]"), toggle.dataset.source, REFRESH_MS);
  follow(all("[data-late]"), toggle.dataset.source + "?chart", document.querySelector("div.figure") ? 0 : REFRESH_MS);
}

let pointedAt = 0;
addEventListener("pointermove", () => (pointedAt = performance.now()));

// swap leaves a region alone while someone is about to click, is tabbing
// through it or has selected text in it. A pointer that only rests there stops nothing.
function swap(region, fresh) {
  const selection = getSelection();
  const selected = !selection.isCollapsed && region.contains(selection.anchorNode);
  const aimed = performance.now() - pointedAt < 2 * REFRESH_MS && region.querySelector(":is(a, button):hover");
  if (!fresh || selected || aimed || region.querySelector(":active, :focus-visible, :popover-open")) return;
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
    const body = new URLSearchParams(["url", "format"].map((name) => [name, form.elements[name].value]));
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
// receiver needs the whole question, so it also brings its default profile, until
// it is unticked again.
function keepApart(section) {
  const boxes = all("[type=checkbox]", section);
  const recovers = (box) => box.value === "recover";
  function update() {
    for (const box of boxes) {
      box.disabled = !box.checked && boxes.some((other) => other.checked && recovers(other) !== recovers(box));
    }
  }
  let profile;
  section.addEventListener("change", ({ target }) => {
    const privacy = target.form.elements.privacy;
    if (recovers(target) && target.checked) [profile, privacy.value] = [privacy.value, "full"];
    // A logging webhook must not inherit full from a recovery webhook.
    else if (recovers(target) && privacy.value === "full") privacy.value = profile ?? "pseudonymous";
    update();
  });
  update();
}

function offerFill(button) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const input = button.form.elements[button.dataset.fill];
    input.closest("details")?.setAttribute("open", "");
    input.value = button.value;
    input.dispatchEvent(new Event("input"));
    input.focus();
  });
}

// fit folds the sidebar's groups, from the last, until it needs no scrolling.
function fit(sidebar) {
  for (const group of all(".group", sidebar).reverse()) {
    if (sidebar.scrollHeight > sidebar.clientHeight && !group.querySelector("[aria-current]")) group.open = false;
  }
}

all(".sidebar").forEach(fit);
all(".live").forEach(watch);
all("[data-copy]").forEach(offerCopy);
all("[data-format-hint]").forEach(hintFormat);
all("[data-apart]").forEach(keepApart);
all("[data-fill]").forEach(offerFill);

const refused = document.querySelector('[aria-invalid="true"]');
for (const details of all('details:has([aria-invalid="true"])')) details.open = true;
refused?.focus();
