// Asks for what the current page shows, once a second while it is visible, and draws it.

import { confirmAction, unlock } from "./actions.js";
import { Refusal, get, setToken } from "./api.js";
import { auctionsPage } from "./auctions.js";
import { address, clock, groupBy, h, link, patch } from "./dom.js";
import { firmsPage } from "./firms.js";
import { marketPage } from "./market.js";
import { overviewPage } from "./overview.js";

const POLL_MS = 1000;
const STALE_S = 8;
const PAGES = { overview: overviewPage, market: marketPage, auctions: auctionsPage, firms: firmsPage };
const ABOUT_AN_UNDERLYING = ["market", "auctions"];

const byId = (id) => document.getElementById(id);
let isOperator = false;
let turn = 0;
let timer;

/** The address is #page/underlying/series-or-auction. */
function route() {
  const decode = (text) => new URLSearchParams(`=${text}`).get("");
  const [page, underlying, chosen] = location.hash.slice(1).split("/").map(decode);
  return { page: Object.hasOwn(PAGES, page) ? page : "overview", underlying, chosen };
}

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return; // so the console goes back to idling
  const mine = ++turn;
  let state;
  try {
    state = await load(route());
  } catch {
    state = null;
  }
  if (mine !== turn) return;
  timer = setTimeout(refresh, state?.market?.loading ? POLL_MS / 4 : POLL_MS);
  if (state) draw(state);
  else showHealth("bad", "The console does not answer", true);
}

async function load({ page, underlying, chosen }) {
  const [cluster, tape] = await Promise.all([get("cluster"), page === "firms" ? null : get("auctions")]);
  if (page === "market" && !underlying && tape.busiest.length) {
    location.replace(address(page, tape.busiest[0]));
  }
  let market = null;
  if (underlying && ABOUT_AN_UNDERLYING.includes(page)) {
    market = await get("market", { underlying }).catch((error) => {
      if (error instanceof Refusal) return { underlying, error: error.message };
      throw error;
    });
  }
  return { page, underlying, chosen, cluster, tape, market };
}

function draw(state) {
  const { page, cluster, underlying } = state;
  isOperator = cluster.operator;
  byId("name").textContent = cluster.name;
  byId("lock").textContent = isOperator ? "Lock" : "Unlock";
  for (const tab of document.querySelectorAll("nav a")) {
    const target = tab.hash.slice(1).split("/")[0];
    tab.setAttribute("href", address(target, ABOUT_AN_UNDERLYING.includes(target) && underlying));
    markCurrent(tab, target === page);
  }
  drawHealth(cluster);
  patch(byId("alerts"), [...groupBy("name", cluster.alerts).values()].map(banner));
  byId("picker").hidden = !ABOUT_AN_UNDERLYING.includes(page);
  const busiest = (state.tape?.busiest ?? []).slice(0, 12).sort();
  patch(byId("busiest"), busiest.map((name) => markCurrent(link(name, page, name), name === underlying)));
  patch(document.querySelector("main"), PAGES[page](state));
}

/** One for each kind of alert, since a lost host raises the same one for all its processes. */
function banner([first, ...rest]) {
  return h(`div.alert.${first.severity}`, { title: first.name },
    h("b", first.summary, rest.length > 0 && ` Likewise ${rest.map((alert) => alert.subject).join(", ")}.`),
    h("span", first.action.split("`").map((text, index) => (index % 2 ? h("code", text) : text))),
    h("small.faint", `since ${clock(first.since_s)} UTC`));
}

function markCurrent(node, isCurrent) {
  node.ariaCurrent = isCurrent ? "page" : null;
  return node;
}

function drawHealth({ name, processes, alerts, time_s, scraped_s }) {
  const seats = [...groupBy("seat", processes.filter((process) => process.has_twins)).values()];
  if (time_s - scraped_s > STALE_S) showHealth("faint", "Looking", true);
  else if (!seats.every((twins) => twins.some((twin) => twin.state === "active"))) showHealth("bad", "Not ready to trade");
  else if (alerts.length) showHealth(alerts[0].severity, `${alerts.length} alert${alerts.length > 1 ? "s" : ""}`);
  else showHealth("good", "Ready to trade");
  document.title = `${alerts.length ? `(${alerts.length}) ` : ""}${name} · pixl`;
}

function showHealth(colour, text, isStale = false) {
  Object.assign(byId("health"), { className: `pill ${colour}`, textContent: text });
  document.body.classList.toggle("stale", isStale);
}

document.addEventListener("click", async (event) => {
  const { action, target } = event.target.closest("[data-action]")?.dataset ?? {};
  if (!action) return;
  if ((isOperator || await unlock()) && action !== "unlock") await confirmAction(action, target);
  refresh();
});
byId("lock").onclick = async () => {
  if (isOperator) setToken(null);
  else await unlock();
  refresh();
};
byId("picker").onsubmit = (event) => {
  event.preventDefault();
  location.hash = address(route().page, byId("underlying").value.trim().toUpperCase());
  event.target.reset();
};
window.addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
