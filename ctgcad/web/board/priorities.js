// How pressing an alert is, in the same words and order everywhere on the board.
import { inWords, stateChip, stateName } from "../shared/words.js";

const PRIORITIES = ["urgent", "review", "technical"];

/** Within a priority, one about every bed comes first, and then the oldest. */
export function mostPressingFirst(alerts) {
  const rank = (alert) => 2 * PRIORITIES.indexOf(alert.priority) + (alert.recording_id ? 1 : 0);
  return [...alerts].sort(
    (one, other) => rank(one) - rank(other) || one.raised_at.localeCompare(other.raised_at),
  );
}

/** Each priority that has any of these alerts, with its alerts. */
export function byPriority(alerts) {
  const sorted = mostPressingFirst(alerts);
  const groups = PRIORITIES.map((priority) => [
    priority,
    sorted.filter((alert) => alert.priority === priority),
  ]);
  return groups.filter(([, group]) => group.length > 0);
}

/** One for each priority among a bed's open alerts. Only the first has room to say what it is about. */
export function alertChips(alerts) {
  return byPriority(alerts).map(([priority, group], index) => {
    const about = index === 0 ? `: ${inWords(group[0].kind).toLowerCase()}` : "";
    const more = index === 0 && group.length > 1 ? ` +${group.length - 1}` : "";
    const seen = group.every((alert) => alert.acknowledged_at) ? " (seen)" : "";
    return stateChip(priority, `${stateName(priority)}${about}${more}${seen}`);
  });
}
