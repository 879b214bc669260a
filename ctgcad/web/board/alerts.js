// Alerts that wait for someone, and the record of those that were seen.
import { fill, fillWhenChanged, html } from "../shared/dom.js";
import { clockTime, simulatedTag, stateIcon } from "../shared/words.js";
import { bedName } from "./bed-card.js";
import { ask } from "./server.js";

// The most urgent first.
const STATE_OF_KIND = {
  agent_silent: "old",
  pathological: "pathological",
  high_risk: "high_risk",
  bed_silent: "old",
  signal_loss: "uninterpretable",
};

function byUrgency(one, other) {
  const kinds = Object.keys(STATE_OF_KIND);
  return kinds.indexOf(one.kind) - kinds.indexOf(other.kind) || one.raised_at.localeCompare(other.raised_at);
}

function waitingAlert(alert, mayAcknowledge, onAcknowledged) {
  const state = STATE_OF_KIND[alert.kind] ?? "uninterpretable";
  const failure = html("b", { class: "failure", role: "alert" });
  const acknowledge = async () => {
    button.disabled = true;
    try {
      await ask("POST", `data/alerts/${alert.alert_id}/acknowledgement`, {});
      onAcknowledged();
    } catch (refusal) {
      fill(failure, `Not acknowledged. ${refusal.message} `);
      button.disabled = false;
    }
  };
  const button = html("button", { class: "button", click: acknowledge }, "Acknowledge");
  const place = alert.recording_id
    ? html("a", { href: `#${alert.recording_id}` }, bedName(alert.bed))
    : "Every bed";
  return html(
    "li",
    { class: "alert", "data-state": state },
    html("span", { class: "band" }, stateIcon(state)),
    html(
      "div",
      {},
      html(
        "p",
        {},
        html("b", {}, place),
        html("time", {}, clockTime(alert.raised_at)),
        alert.is_simulated && simulatedTag(),
      ),
      html("p", { class: "alert-text", title: alert.text }, failure, alert.text),
    ),
    mayAcknowledge && button,
  );
}

export function showWaitingAlerts(element, alerts, mayAcknowledge, onAcknowledged) {
  const waiting = alerts.filter((alert) => !alert.acknowledged_at).sort(byUrgency);
  element.toggleAttribute("hidden", waiting.length === 0);
  fillWhenChanged(element, waiting, () => [
    html(
      "h2",
      {},
      html("b", {}, waiting.length),
      waiting.length === 1 ? " alert" : " alerts",
      " to acknowledge",
    ),
    html(
      "ul",
      {},
      waiting.map((alert) => waitingAlert(alert, mayAcknowledge, onAcknowledged)),
    ),
  ]);
}

export function showAlertHistory(element, alerts) {
  const entry = (alert) =>
    html(
      "li",
      {},
      html("p", {}, html("b", {}, `${clockTime(alert.raised_at)} `), alert.text),
      html(
        "p",
        { class: "fine-print" },
        alert.acknowledged_at
          ? `Acknowledged at ${clockTime(alert.acknowledged_at)} by ${alert.acknowledged_by}.`
          : "Not acknowledged.",
        alert.cleared_at && ` Over at ${clockTime(alert.cleared_at)}.`,
      ),
    );
  element.hidden = alerts.length === 0;
  fillWhenChanged(element, alerts, () => [html("h2", {}, "Alerts"), html("ul", {}, alerts.map(entry))]);
}
