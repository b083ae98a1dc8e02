// Each firm's kill switch, and the FIX sessions.

import { actionButton } from "./actions.js";
import { card, count, h, table } from "./dom.js";

const SERVICES = { gateway: "order entry", dropcopy: "drop copy" };

export function firmsPage({ cluster }) {
  const active = (role) => cluster.processes.find((process) => process.role === role && process.active);
  const killed = active("gateway")?.killed;
  const names = [...new Set([...cluster.firms.map((firm) => firm.name), ...killed ?? []])];
  const sessions = Object.entries(SERVICES).flatMap(([role, service]) =>
    (active(role)?.fix_sessions ?? []).map((session) => ({ ...session, service })));
  sessions.sort((a, b) => b.logged_on - a.logged_on || a.comp_id.localeCompare(b.comp_id));
  const state = (name) => {
    if (!killed) return h("span.faint", "unknown");
    return killed.includes(name) ? h("span.pill.bad", "killed") : h("span.good", "may trade");
  };
  return [
    card("Firms", null, table([
      ["Firm", (name) => name],
      ["State", state],
      ["Kill switch", (name) => actionButton(killed?.includes(name) ? "restore" : "kill", name), "number"],
    ], names, "There are none. Add one with: pixl firm add NAME")),
    card("FIX sessions", h("span.faint", `${sessions.filter((each) => each.logged_on).length} logged on`), table([
      ["CompID", (each) => each.comp_id],
      ["Service", (each) => each.service],
      ["State", (each) => (each.logged_on ? h("span.good", "logged on") : h("span.faint", "logged off"))],
      ["Next in", (each) => count(each.next_in), "number"],
      ["Next out", (each) => count(each.next_out), "number"],
      ["Reports waiting", (each) => count(each.waiting), "number"],
      ["Last ended by", (each) => each.last_reason, "prose"],
    ], sessions, "There are none.")),
  ];
}
