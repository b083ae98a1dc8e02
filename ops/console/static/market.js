// One underlying's books and strategies.

import { actionButton, unlockButton } from "./actions.js";
import { card, count, empty, h, key, link, table } from "./dom.js";

const STATE_COLOURS = { open: "good", halted: "bad", disengaged: "warning", closed: "faint" };

/** Why there is nothing to show of a market, if there is not. */
export function obstacle(market) {
  if (!market) return "Name an underlying above.";
  if (market.loading) return `Rebuilding ${market.underlying} from the journal…`;
  return market.error ?? (market.listed ? null : `${market.underlying} is not listed.`);
}

export function marketPage({ market, chosen }) {
  if (obstacle(market)) return [card("Books", null, empty(obstacle(market)))];
  const { underlying, series, strategies, left_out: leftOut } = market;
  const books = [...series, ...strategies];
  const book = books.find((each) => each.key === chosen) ?? (chosen ? null : books[0]);
  const name = (each) => [
    link(each.name, "market", underlying, each.key), " ",
    each.state && each.state !== market.state && statePill(each.state),
    each.auction && h("span.pill.warning", "auction"),
  ];
  const top = [
    ["Size", (each) => count(each.bid_size || null), "number"],
    ["Bid", (each) => (each.bid ? h("span.buy", each.bid) : "–"), "number"],
    ["Ask", (each) => (each.ask ? h("span.sell", each.ask) : "–"), "number"],
    ["Size", (each) => count(each.ask_size || null), "number"],
  ];
  const spread = (prices) => h("span.faint", prices.map((price) => price ?? "–").join(" / "));
  const isChosen = (each) => each === book;
  return [h("div.columns",
    card([`${underlying} `, statePill(market.state)],
      [h("span.faint", `at seq ${count(market.seq)}`), haltButton(market.state, underlying)],
      table([["Series", name], ...top, ["Away", (each) => spread(each.away), "number"]],
        series, "No series is listed.", isChosen),
      leftOut > 0 && empty(`${count(leftOut)} more books are not shown.`)),
    h("div.stack",
      book && depth(market, book),
      card("Strategies", null,
        table([["Legs", name, "prose"], ...top, ["cPBBO", (each) => spread(each.cpbbo), "number"]],
          strategies, "No complex order is resting.", isChosen))),
  )];
}

const statePill = (state) => h(`span.pill.${STATE_COLOURS[state]}`, state);
const haltButton = (state, target) => actionButton(state === "halted" ? "resume" : "halt", target);

function depth(market, book) {
  const title = `Depth of ${book.name}`;
  const halt = book.state && haltButton(book.state, book.key);
  if (!market.private) return card(title, halt, empty("Depth is for the operator. ", unlockButton()));
  const sides = market.private.depth[book.key];
  if (!sides) return card(title, halt, empty("Hidden while its COLA runs."));
  const levels = [
    ...[...sides.asks].reverse().map((level) => ({ ...level, side: "sell" })),
    ...sides.bids.map((level) => ({ ...level, side: "buy" })),
  ];
  const most = Math.max(...levels.map((level) => level.qty));
  const bar = ({ qty, customers, makers }) => h("div.bar",
    Object.entries({ customer: customers, maker: makers, other: qty - customers - makers }).map(([tier, size]) =>
      size > 0 && h(`span.${tier}`, { style: `width: ${100 * size / most}%`, title: count(size) })));
  return card(title, [key("customer", "customers"), key("maker", "market makers"), key("other", "others"), halt],
    table([
      ["Side", (level) => h(`span.${level.side}`, level.side === "buy" ? "bid" : "ask")],
      ["Price", (level) => h(`b.${level.side}`, level.price), "number"],
      ["Size", (level) => count(level.qty), "number"],
      ["", bar, "wide"],
    ], levels, "The book is empty."));
}
