// The first page: headline figures, the topology, the plots and the latest auctions.

import { actionButton } from "./actions.js";
import { tapeTable } from "./auctions.js";
import { card, clock, count, groupBy, h, link, millis, table } from "./dom.js";
import { plot } from "./plot.js";

const STAGES = [["gateway"], ["sequencer"], ["matcher"], ["dropcopy", "nos"]];
const STATE_COLOURS = { active: "good", standby: "faint", starting: "warning", waiting: "warning" };
const LATEST_AUCTIONS = 6;

export function overviewPage({ cluster, tape }) {
  const { points, processes, actions } = cluster;
  const auctions = [...tape.running, ...tape.ended].slice(0, LATEST_AUCTIONS);
  return [
    figures(cluster),
    topology(processes),
    h("div.columns",
      plot("Throughput, a second", points, { commands: "commands_per_s", events: "events_per_s" }, count),
      plot("Acknowledgement latency, ms", points,
        { median: "ack_p50_ms", "mean sync": "sync_ms", "99th percentile": "ack_p99_ms" }, millis)),
    card("Latest auctions", link("All", "auctions"), tapeTable(auctions, "None lately.")),
    actions.length > 0 && card("Done from this console", null,
      table([["UTC", (done) => clock(done.time_s)], ["What", (done) => done.text, "prose"]], actions)),
  ];
}

function figures({ points, processes }) {
  const now = points.at(-1) ?? {};
  const active = (role) => processes.find((process) => process.role === role && process.active) ?? {};
  const values = {
    "Commands a second": count(now.commands_per_s),
    "Events a second": count(now.events_per_s),
    "Acknowledgement, p99": millis(now.ack_p99_ms),
    "Journal records": count(active("sequencer").position),
    "Order-entry sessions": count(active("gateway").sessions),
    "Stock legs pending": count(active("nos").pending_legs),
  };
  return h("div.figures", Object.entries(values).map(([name, value]) =>
    h("div.card", h("span.faint", name), h("strong", value))));
}

function topology(processes) {
  const epoch = processes.find((process) => process.epoch)?.epoch;
  const stages = STAGES.map((roles) => [...groupBy("seat", processes.filter(({ role }) => roles.includes(role)))]);
  return card("Topology", epoch && h("span.faint", `epoch ${epoch}`),
    h("div.flow", stages.map((seats) => h("div.stage", seats.map(seat)))),
    h("div.beside", processes.filter((process) => !process.has_twins).map(twin)));
}

function seat([name, twins]) {
  const canFailOver = ["active", "standby"].every((state) => twins.some((each) => each.state === state));
  const troubles = twins.filter((each) => each.problem || each.error);
  return h("div.seat", { "data-seat": name },
    h("header", h("h3", name), twins.length > 1 && actionButton("failover", name, canFailOver)),
    twins.map(twin),
    troubles.map((each) => h("p.warning", `${each.name}: ${each.problem || each.error}`)));
}

function twin(process) {
  const colour = STATE_COLOURS[process.state] ?? "bad";
  const detail = process.lag != null ? `lag ${count(process.lag)}` : process.etcd_leader && "leader";
  const title = `pid ${process.pid ?? "unknown"}, seq ${count(process.position)}\n${process.log}`;
  return h("div.twin", { title },
    h(`i.dot.${colour}.${process.active ? "active" : ""}`),
    h("span.name", process.name),
    detail && h("span.faint", detail),
    h(`span.state.${colour}`, process.state));
}
