// Running auctions, as their notices describe them, and ended ones with their allocation.

import { unlockButton } from "./actions.js";
import { card, count, empty, h, key, link, table } from "./dom.js";
import { obstacle } from "./market.js";

const PARTIES = { initiator: "initiator", customer: "customers", maker: "market makers", other: "others", legs: "the legs" };
const ENDINGS = { timer: "ran its time", crossed: "ended early", halt: "halted", close: "closed" };
const LABELLED_SHARE = 0.07; // a narrower part of a bar has only its tooltip

export function auctionsPage({ tape, market, underlying, chosen }) {
  if (!underlying) {
    return [
      card("Running", h("span.faint", "Only what each notice discloses"), tapeTable(tape.running, "None is running.")),
      card("Ended", null, tapeTable(tape.ended, "None lately.")),
    ];
  }
  const running = tape.running.filter((auction) => auction.underlying === underlying);
  return [
    ...ended(market, chosen, running),
    card(`Running in ${underlying}`, link("Every underlying", "auctions"), tapeTable(running, "None is running.")),
  ];
}

export function tapeTable(auctions, whenEmpty) {
  const blind = () => h("span.faint", "blind");
  return table([
    ["Began, UTC", (each) => each.started.slice(11, 23)],
    ["Auction", (each) => link(each.auction, "auctions", each.underlying, each.auction)],
    ["Kind", (each) => each.kind.toUpperCase()],
    ["Instrument", (each) => each.instrument, "prose"],
    ["Side", (each) => (each.side ? h(`span.${each.side}`, each.side) : blind())],
    ["Size", (each) => count(each.qty), "number"],
    ["Stop", (each) => each.price ?? (each.kind === "pixl" && blind()), "number"],
    ["State", (each) => (each.reason ? ending(each.reason) : h("span.pill.warning", "running"))],
  ], auctions, whenEmpty);
}

const ending = (reason) => h(reason === "timer" ? "span.faint" : "span.warning", ENDINGS[reason] ?? reason);

function ended(market, chosen, running) {
  const title = `Ended in ${market.underlying}`;
  if (obstacle(market)) return [card(title, null, empty(obstacle(market)))];
  if (!market.private) return [card(title, null, empty("Who took part is for the operator. ", unlockButton()))];
  const { explanations } = market.private;
  const shown = chosen ? explanations.find((each) => each.auction === chosen) : explanations[0];
  const missing = running.some((each) => each.auction === chosen)
    ? "It is running, so it is blind."
    : `It is not among the latest. For any auction, run: pixl explain ${chosen}`;
  return [
    shown ? explain(shown) : chosen && card(chosen, null, empty(missing)),
    card(title, market.explained_from > 0 && h("span.faint", `since the snapshot at seq ${count(market.explained_from)}`), table([
      ["Began, UTC", (each) => each.started.slice(11, 23)],
      ["Auction", (each) => link(each.auction, "auctions", market.underlying, each.auction)],
      ["Kind", (each) => each.kind.toUpperCase()],
      ["Order", (each) => each.order],
      ["Side", (each) => each.side && h(`span.${each.side}`, each.side)],
      ["Size", (each) => count(each.qty), "number"],
      ["Traded at", (each) => traded(each).map((point) => point.price).join(", "), "prose"],
      ["State", (each) => ending(each.reason)],
    ], explanations, "None lately.", (each) => each === shown)),
  ];
}

function explain(auction) {
  const what = auction.order ? `${auction.order} to ${auction.side} ${count(auction.qty)}` : `${count(auction.qty)} resting`;
  const lasted = Date.parse(auction.ended) - Date.parse(auction.started);
  return card(`${auction.kind.toUpperCase()} ${auction.auction}: ${what}`,
    [h("span.faint", `${auction.rulebook} rulebook, ${count(lasted)} ms`), ending(auction.reason)],
    h("div.explanation",
      h("p", auction.instrument),
      h("ul", auction.notes.map((note) => h("li", note))),
      picture(traded(auction)),
      auction.prices.map((point) => [
        h("h3", `At ${point.price}, with ${count(point.wanted)} of ${point.order} to fill`), parties(point.rows)]),
      auction.others.length > 0 && [h("h3", "Also there"), parties(auction.others)]));
}

const total = (rows) => rows.reduce((sum, row) => sum + row.qty, 0);
const traded = (auction) => auction.prices.filter((point) => total(point.rows));
const who = (row) => (row.firm ? `${row.firm}/${row.id}` : "the legs");

function partyOf({ kind, capacity }) {
  if (kind === "contra") return "initiator";
  if (kind === "legs") return "legs";
  if (capacity === "customer") return "customer";
  return ["market_maker", "specialist"].includes(capacity) ? "maker" : "other";
}

/** A bar for each price, all to one scale, divided among those who traded there. */
function picture(points) {
  if (!points.length) return empty("Nothing traded.");
  const most = Math.max(...points.map((point) => total(point.rows)));
  const part = (row) => h(`span.${partyOf(row)}`,
    { style: `width: ${100 * row.qty / most}%`, title: `${who(row)}: ${count(row.qty)}, ${row.why}` },
    row.qty / most >= LABELLED_SHARE && h("b", `${count(row.qty)} ${row.firm || "legs"}`));
  const present = new Set(points.flatMap((point) => point.rows.filter((row) => row.qty).map(partyOf)));
  return [
    h("div.allocation", points.map(({ price, rows }) => [
      h("b.number", price), h("div.bar", rows.filter((row) => row.qty).map(part)), h("span.faint.number", count(total(rows)))])),
    h("div.keys", Object.entries(PARTIES).map(([party, name]) => present.has(party) && key(party, name))),
  ];
}

function parties(rows) {
  return table([
    ["Who", (row) => [key(partyOf(row), ""), who(row)]],
    ["What", (row) => row.kind],
    ["Capacity", (row) => row.capacity.replaceAll("_", " ")],
    ["Size", (row) => count(row.size), "number"],
    ["Limit", (row) => row.limit ?? "market", "number"],
    ["Got", (row) => h("b", count(row.qty)), "number"],
    ["At", (row) => row.price, "number"],
    ["Rule", (row) => row.rule],
    ["Why", (row) => row.why, "prose"],
  ], rows, "Nobody was there.");
}
