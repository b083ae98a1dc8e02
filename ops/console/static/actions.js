// Unlocking, and the confirmation that every action needs.

import { Refusal, get, post, setToken } from "./api.js";
import { h } from "./dom.js";

const TOAST_MS = 6000;
const ACTIONS = {
  halt: ["Halt", "Trading stops at once. A running PIXL fills at its stop, and a COLA ends with no trade."],
  resume: ["Resume", "It reopens at the price that trades the most."],
  kill: ["Kill", "All of the firm's orders and quotes are cancelled, and new ones are refused until it is restored."],
  restore: ["Restore", "The firm may trade again. What was cancelled stays cancelled."],
  failover: ["Fail over", "The standby takes over, and the active twin restarts as the standby. Its sessions must reconnect."],
};

const dialog = document.querySelector("dialog");
const part = (name) => document.getElementById(`dialog-${name}`);
let toastTimer;

export function actionButton(action, target, enabled = true) {
  const attributes = { type: "button", "data-action": action, "data-target": target, disabled: !enabled };
  return h("button.small", attributes, ACTIONS[action][0]);
}

export const unlockButton = () => h("button.small", { type: "button", "data-action": "unlock" }, "Unlock");

/** Resolves to whether the token was accepted. */
export function unlock() {
  return ask({
    title: "Unlock the console",
    text: "Actions, depth and allocations need the operator's token. It is in console.token, in the cluster's directory.",
    label: "Token",
    button: "Unlock",
    type: "password",
    accepts: (token) => /^[!-~]+$/.test(token),
    async submit(token) {
      setToken(token);
      if ((await get("cluster")).operator) return;
      setToken(null);
      throw new Refusal("That is not the token.");
    },
  });
}

export function confirmAction(action, target) {
  const [verb, consequence] = ACTIONS[action];
  return ask({
    title: `${verb} ${target}?`,
    text: `${consequence} This goes in the journal.`,
    label: `Type ${target} to confirm`,
    button: verb,
    type: "text",
    accepts: (typed) => typed === target.trim(),
    submit: async () => toast((await post("actions", { action, target, confirm: target })).text),
  });
}

function ask({ title, text, label, button, type, accepts, submit }) {
  const input = part("input");
  const ok = part("ok");
  const say = (texts) => Object.entries(texts).forEach(([name, value]) => { part(name).textContent = value; });
  let isBusy = false;
  const enable = () => {
    ok.disabled = isBusy || !accepts(input.value.trim());
    part("cancel").disabled = isBusy; // what has been sent cannot be called back
  };
  say({ title, text, label, ok: button, error: "" });
  Object.assign(input, { type, value: "", oninput: enable });
  enable();
  dialog.returnValue = "";
  dialog.oncancel = (event) => { if (isBusy) event.preventDefault(); };
  part("cancel").onclick = () => dialog.close();
  input.form.onsubmit = async (event) => {
    event.preventDefault();
    isBusy = true;
    enable();
    try {
      await submit(input.value.trim());
      dialog.close("done");
    } catch (error) {
      const unknown = "The console did not answer, so this may or may not have been done.";
      say({ error: error instanceof Refusal ? error.message : unknown });
    }
    isBusy = false;
    enable();
  };
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      input.value = "";
      resolve(dialog.returnValue === "done");
    };
  });
}

function toast(text) {
  const node = document.getElementById("toast");
  Object.assign(node, { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { node.hidden = true; }, TOAST_MS);
}
