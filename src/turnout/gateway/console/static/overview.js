// What is running, why, and what is wrong; then the site, drawn from its file.
import { html } from "./vendor/htm-preact.min.js";
import {
  Gauge,
  Progress,
  Troubles,
  jobWhy,
  lockOut,
  plotLink,
  reading,
  subjectOf,
} from "./parts.js";
import { Devices } from "./records.js";
import { clock, flow, number, t, volume } from "./words.js";

export function Overview({ status, command }) {
  const plots = Object.entries(status.plots);
  const canals = [...Object.keys(status.canals), null];
  const alarmed = new Set(Object.keys(status.alarms).map(subjectOf));
  if (!plots.length && !Object.keys(status.outputs).length)
    return html`<${Troubles} ...${{ status, command }} /><${Devices} status=${status} />`; // a logger
  return html`
    <${Troubles} ...${{ status, command }} />
    <${Now} ...${{ plots, status, command }} />
    <div class=${plots.length > 8 ? "stack" : "stack beside"}>
    <div class="stack">
    ${canals.map((canal) => {
      const served = plots.filter(([, plot]) => plot.canal === canal);
      return (
        served.length > 0 &&
        html`<${Reach} key=${canal} ...${{ canal, served, status, alarmed }} />`
      );
    })}
    </div>
    <${Site} ...${{ status, command }} />
    </div>
  `;
}

const isLeftDry = (plot) => plot.needs_water_in_s === 0 && !plot.job;

// A hold is newer than any decision that it overrules.
function whyDry(name, plot, status) {
  const isOwn = (key) =>
    /^(stop|lock|manual):/.test(key) && ["site", `plots.${name}`].includes(subjectOf(key));
  const held = Object.keys(status.holds).find(isOwn) ?? plot.stops[0];
  if (held) return status.holds[held];
  return plot.decision && `${t("Last decision")} ${clock(plot.decided_at)} · ${plot.decision}`;
}

function Now({ plots, status, command }) {
  const feeders = Object.entries(status.wells).map(([pump, { job }]) => [pump, { job, pump, isFeeder: true }]);
  const places = [...plots, ...feeders];
  const busy = places.filter(([, { job }]) => job && job.phase !== "queued");
  const queued = places.filter(([, { job }]) => job?.phase === "queued").map(([name]) => name);
  const card = ([name, { job, isFeeder }]) => html`<li key=${name} class="running">
    <div>
      ${isFeeder ? html`<b>${t("{0}, into the canal", name)}</b>` : html`<a href=${plotLink(name)}><b>${name}</b></a>`} · <${Progress} job=${job} />
      <small>${jobWhy(job)}</small>
    </div>
    <button aria-label=${t("Stop {0}", name)} onClick=${() => command({ action: "stop", [isFeeder ? "pump" : "plot"]: name })}>${t("Stop")}</button>
  </li>`;
  const outputs = (test) => Object.entries(status.outputs).filter(([, output]) => test(output));
  const unknown = outputs((output) => output.reads === "unknown");
  // By hand at the cabinet, or through a fault. One that a job is just stopping is no stray.
  const owned = busy.flatMap(([, plot]) => [
    `gates.${plot.gate}`,
    `pumps.${plot.pump}`,
    `valves.${plot.valve}`,
  ]);
  const strays = outputs((output) => output.reads === "on")
    .map(([key]) => key)
    .filter((key) => !owned.includes(key));
  const waiting = plots.filter(([, plot]) => isLeftDry(plot));
  const idle = unknown.length || strays.length ? t("No job is running") : t("Nothing is running");
  return html`<section>
    <h2>${busy.length ? t("Watering now: {0}", busy.length) : idle}</h2>
    ${strays.length > 0 && html`<p class="abnormal">▲ ${t("On with no job: {0}", strays.join(", "))}</p>`}
    ${unknown.length > 0 && html`<p class="abnormal">▲ ${t("Outputs that cannot be read: {0}", unknown.length)}</p>`}
    <ul class="cards tiles">${busy.slice(0, 3).map(card)}</ul>
    ${
      busy.length > 3 &&
      html`<details>
      <summary>${t("{0} more", busy.length - 3)}</summary>
      <ul class="cards tiles">${busy.slice(3).map(card)}</ul>
    </details>`
    }
    ${
      waiting.length > 0 &&
      html`<ul class="cards tiles">
      ${waiting.slice(0, 3).map(
        ([name, plot]) => html`<li key=${name} class="dry"><div>
          <a href=${plotLink(name)}><b>${name}</b></a> · ${t("needs water")}<small>${whyDry(name, plot, status)}</small>
        </div></li>`,
      )}
    </ul>`
    }
    ${waiting.length > 3 && html`<p class="quiet">${t("{0} more need water", waiting.length - 3)}</p>`}
    ${queued.length > 0 && html`<p class="quiet">${t("Next: {0}", queued.slice(0, 8).join(", "))}${queued.length > 8 && " …"}</p>`}
  </section>`;
}

function Reach({ canal, served, status, alarmed }) {
  const state = status.canals[canal];
  const flowing = state?.in_turn && state.flow_m3_s > 0;
  return html`<section>
    <h2>${canal === null ? t("Wells only") : t("Canal {0}", canal)}</h2>
    ${
      state &&
      html`<p class=${state.flow_m3_s == null ? "abnormal" : "quiet"}>
      ${state.flow_m3_s == null && "▲ "}${t("Head: {0}", flow(state.flow_m3_s))}
      ${!state.in_turn && ` · ${t("next turn {0}", clock(state.next_turn))}`}
      ${state.allotted_m3_s != null && ` · ${t("our allotment is {0}", flow(state.allotted_m3_s))}`}
      ${state.reserve_m3_s > 0 && ` · ${t("{0} is kept for downstream", flow(state.reserve_m3_s))}`}
    </p>`
    }
    <ol class="reach ${state ? "canal" : ""} ${flowing ? "flowing" : ""} ${served.length > 8 ? "long" : ""}">
      ${served.map(([name, plot]) => html`<${Row} key=${name} ...${{ name, plot, status, alarmed }} />`)}
    </ol>
    ${state && html`<p class="quiet tail">▼ ${t("Tail")} <small>${t("Marks: trigger (dotted) and target")}</small></p>`}
  </section>`;
}

function Row({ name, plot, status, alarmed }) {
  const isWrong =
    [`plots.${name}`, `points.${plot.point}`].some((key) => alarmed.has(key)) || plot.value == null;
  const notes = [
    plot.growing || plot.fault ? t(plot.crop) : t("no crop"),
    plot.mode === "manual" && t("manual"),
    `lock:plots.${name}` in status.holds && t("locked"),
    plot.estimated && plot.value != null && t("estimated"),
    plot.job?.phase === "queued" && t("queued"),
    isLeftDry(plot) && t("needs water"),
  ];
  return html`<li>
    <${Machine} kind="gate" name=${plot.gate} ...${{ status, alarmed }} />
    <a class="plot ${isWrong ? "wrong" : ""}" href=${plotLink(name)}>
      <span class="name"><b>${isWrong && "▲ "}${name}</b> <span>${reading(plot)}</span></span>
      <small>${notes.filter(Boolean).join(" · ")}</small>
      <${Gauge} plot=${plot} />
    </a>
    <${Machine} kind="pump" name=${plot.pump} valve=${plot.valve} ...${{ status, alarmed }} />
  </li>`;
}

// Filled is on and hollow is off. A shared pump shows as on only beside the plot that it feeds.
export function Machine({ kind, name, valve, status, alarmed }) {
  if (!name) return html`<span class="machine none"></span>`;
  const keys = [`${kind}s.${name}`, ...(valve ? [`valves.${valve}`] : [])];
  const reads = keys.map((key) => status.outputs[key].reads);
  const state = reads.includes("unknown") ? "unknown" : reads.includes("off") ? "off" : "on";
  const isWrong = state === "unknown" || keys.some((key) => alarmed.has(key));
  const isLocked = state === "off" && keys.some((key) => `lock:${key}` in status.holds);
  const words =
    kind === "gate"
      ? { on: t("open"), off: t("shut") }
      : { on: t("on"), off: reads[0] === "on" ? t("busy") : t("off") };
  const shape = kind === "gate" ? "M3 4L29 20V4L3 20Z" : "M16 2a10 10 0 1 0 .01 0Z";
  return html`<span class="machine ${kind} ${state} ${isWrong ? "wrong" : ""}">
    <svg viewBox="0 0 32 24" role="img" aria-label=${kind === "gate" ? t("gate {0}", name) : t("pump {0}", name)}><path d=${shape} />${kind === "pump" && html`<path class="rotor" d="M20 7L9 12L20 17Z" />`}</svg>
    ${kind === "pump" && html`<small class="cut">${name}</small>`}
    <small>${isWrong && "▲ "}${isLocked ? t("locked") : (words[state] ?? t("unknown"))}</small>
  </span>`;
}

function Site({ status, command }) {
  const wells = Object.entries(status.wells);
  const periods = {
    day: t("Groundwater left today: {0}", volume(status.allowance_left_m3.day)),
    season: t("Groundwater left this season: {0}", volume(status.allowance_left_m3.season)),
  };
  const states = { on: t("on"), off: t("off"), unknown: t("unknown") };
  return html`<section>
    <h2>${wells.length ? t("Wells") : t("Site")}</h2>
    ${Object.keys(status.allowance_left_m3).map((period) => html`<p>${periods[period]}</p>`)}
    <details open=${wells.length <= 8} hidden=${!wells.length}>
      <summary>${t("Pumps: {0}", wells.length)}</summary>
      <ul class="cards tiles">
        ${wells.map(
          ([name, well]) => html`<li key=${name}>
            <div>
              <b>${name}</b> · ${states[status.outputs[`pumps.${name}`].reads]}
              <small>
                ${[well.level_m != null && t("{0} m above the intake", number(well.level_m, 1)), well.flow_m3_s != null && flow(well.flow_m3_s)].filter(Boolean).join(" · ")}
              </small>
            </div>
            <button aria-label=${t("Lock out {0}", name)} onClick=${() => lockOut(command, { pump: name })}>${t("Lock out")}</button>
          </li>`,
        )}
      </ul>
    </details>
    <div class="buttons">
      ${wells.length > 0 && html`<button onClick=${() => command({ action: "rain-hold" })}>${t("Rain hold")}</button>`}
      <button onClick=${() => lockOut(command, {})}>${t("Lock out the site")}</button>
    </div>
  </section>`;
}
