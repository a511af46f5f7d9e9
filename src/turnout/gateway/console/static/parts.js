// Pieces that several pages share. Colour is kept for the abnormal, and always comes with words.
import { html } from "./vendor/htm-preact.min.js";
import { clock, number, t, volume } from "./words.js";

export const plotLink = (name) => `#plot/${encodeURIComponent(name)}`;
export const subjectOf = (key) => key.slice(key.indexOf(":") + 1);
export const sourceName = (source) => (source === "canal" ? t("canal") : t("well"));

export function reading(plot) {
  if (plot.value == null) return t("no reading");
  return `${plot.estimated ? "≈ " : ""}${number(plot.value, 1)} ${plot.unit}`;
}

// The trigger stands at 25 % of the bar and the target at 75 %, for every plot.
export function Gauge({ plot, named }) {
  const percent = Math.min(100, Math.max(1, 25 + 50 * plot.fullness));
  const label = plot.growing
    ? t("{0}; trigger {1}, target {2}", reading(plot), plot.trigger, plot.target)
    : reading(plot);
  return html`<div class="gauge ${plot.estimated ? "unsure" : ""}" role="img" aria-label=${label}>
    ${plot.fullness != null && html`<div class="water" style=${{ width: `${percent}%` }}></div>`}
    ${
      plot.growing &&
      html`<span class="mark trigger">${named && `${t("trigger")} `}${number(plot.trigger)}</span>
      <span class="mark target">${named && `${t("target")} `}${number(plot.target)}</span>`
    }
  </div>`;
}

export function Progress({ job }) {
  const phases = {
    queued: t("queued"),
    starting: t("starting"),
    running: t("running"),
    stopping: t("stopping"),
  };
  const state = `${sourceName(job.source)} · ${phases[job.phase]}`;
  const amounts = t("{0} of about {1}", volume(job.delivered_m3), volume(job.planned_m3));
  return job.phase === "queued" ? state : `${state} · ${amounts}`;
}

export const jobWhy = (job) => job.ending ?? job.waiting_for ?? job.reason;

export function Alarm({ id, alarm, command }) {
  const canReset = alarm.latched || /^(sensor|leaking|no-flow|no-rise|tripped|failed):/.test(id);
  return html`<li class="alarm ${alarm.acknowledged_by ? "seen" : ""}">
    <div>
      <b>▲ ${alarm.text}</b>
      <small>
        ${clock(alarm.raised_at)}${alarm.latched && ` · ${t("latched")}`}
        ${alarm.acknowledged_by && ` · ${t("acknowledged by {0}", alarm.acknowledged_by)}`}
      </small>
    </div>
    ${
      !alarm.acknowledged_by &&
      html`<button onClick=${() => command({ action: "acknowledge", alarm: id })}>${t("Acknowledge")}</button>`
    }
    ${canReset && html`<button onClick=${() => command({ action: "reset", alarm: id })}>${t("Reset")}</button>`}
  </li>`;
}

function release(key) {
  const [kind] = key.split(":");
  const [table, ...name] = subjectOf(key).split(".");
  const where = table === "site" ? {} : { [table.slice(0, -1)]: name.join(".") };
  return {
    lock: [t("Unlock"), { action: "unlock", hold: "lock", ...where }],
    stop: [t("Resume"), { action: "unlock", hold: "stop", ...where }],
    manual: [t("Auto"), { action: "auto", ...where }],
    rain: [t("End hold"), { action: "end-rain-hold" }],
  }[kind];
}

export function Hold({ id, text, command }) {
  const [label, body] = release(id) ?? [];
  const confirmed = () =>
    !id.startsWith("lock:") || confirm(t("Unlock, so that it can start? {0}", text));
  return html`<li class="hold">
    <div>■ ${text}</div>
    ${label && html`<button onClick=${() => confirmed() && command(body)}>${label}</button>`}
  </li>`;
}

// The alarms and holds whose subjects pass `about`.
export function Troubles({ status, command, about = () => true }) {
  const within = (table) => Object.entries(table).filter(([key]) => about(subjectOf(key)));
  const [alarms, holds] = [within(status.alarms), within(status.holds)];
  if (!alarms.length && !holds.length) return null;
  return html`<ul class="cards">
    ${alarms.map(([id, alarm]) => html`<${Alarm} key=${id} ...${{ id, alarm, command }} />`)}
    ${holds.map(([id, text]) => html`<${Hold} key=${id} ...${{ id, text, command }} />`)}
  </ul>`;
}

export function lockOut(command, where) {
  const note = prompt(t("Lock out: it stops now, and nobody can start it. Why?"));
  if (note !== null)
    command({ action: "lock", ...where, ...(note.trim() && { note: note.trim().slice(0, 200) }) });
}

// `rows` is undefined until they are known, which is not the same as there being none.
export function Table({ caption, head, rows, numeric }) {
  return html`<div class="scroll" tabindex="0" role="region" aria-label=${caption}>
    <table class=${numeric ? "numeric" : ""}>
      <caption>${caption}</caption>
      <thead><tr>${head.map((cell) => html`<th scope="col">${cell}</th>`)}</tr></thead>
      <tbody>
        ${rows?.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}
        ${!rows?.length && html`<tr><td colspan=${head.length}>${rows ? t("Nothing yet") : t("Not loaded")}</td></tr>`}
      </tbody>
    </table>
  </div>`;
}

export function Choice({ label, options, value, choose }) {
  return html`<div class="choice" role="group" aria-label=${label}>
    ${options.map(
      ([key, text]) =>
        html`<button aria-pressed=${String(key === value)} onClick=${() => choose(key)}>${text}</button>`,
    )}
  </div>`;
}

export const Stale = ({ lost }) =>
  lost ? html`<p class="abnormal">▲ ${t("This could not be refreshed.")}</p>` : null;
