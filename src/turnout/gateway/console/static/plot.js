// One plot: its water, the last decision, its controls and its trend.
import { html, useState } from "./vendor/htm-preact.min.js";
import { usePoll } from "./api.js";
import {
  Choice,
  Gauge,
  Progress,
  Stale,
  Table,
  Troubles,
  jobWhy,
  lockOut,
  reading,
  sourceName,
  subjectOf,
} from "./parts.js";
import { Machine } from "./overview.js";
import { Chart } from "./chart.js";
import { clock, number, span, t, volume } from "./words.js";

export function Plot({ name, status, command }) {
  if (!Object.hasOwn(status.plots, name)) return html`<p>${t("There is no such plot.")}</p>`;
  const plot = status.plots[name];
  const mine = [
    "site",
    `plots.${name}`,
    `points.${plot.point}`,
    `gates.${plot.gate}`,
    `pumps.${plot.pump}`,
    `valves.${plot.valve}`,
  ];
  const alarmed = new Set(Object.keys(status.alarms).map(subjectOf));
  // Any device, point or canal may be one that this plot depends on.
  const concerns = (subject) =>
    mine.includes(subject) || /^(devices|points|canals)\./.test(subject);
  return html`
    <${Troubles} ...${{ status, command }} about=${concerns} />
    <div class="pair">
      <section>
        <h2>${name} <small>${t(plot.crop)} · ${number(plot.area_ha, 2)} ha</small></h2>
        <div class="panel">
          <p class="big">${reading(plot)} <small>${t(plot.sensor)}${plot.estimated && plot.value != null && ` · ${t("estimated")}`}</small></p>
          ${plot.estimated && plot.reading != null && html`<p class="quiet">${t("Its sensor reads {0}.", `${number(plot.reading, 1)} ${plot.unit}`)}</p>`}
          <div class="feeds">
            <${Machine} kind="gate" name=${plot.gate} ...${{ status, alarmed }} />
            <${Gauge} plot=${plot} named />
            <${Machine} kind="pump" name=${plot.pump} valve=${plot.valve} ...${{ status, alarmed }} />
          </div>
          ${
            plot.job
              ? html`<p><b><${Progress} job=${plot.job} /></b><br />${jobWhy(plot.job)}</p>`
              : html`<p><b>${nextNeed(plot)}</b></p>`
          }
          ${plot.loss_mm_day != null && html`<p class="quiet">${t("Its soil loses about {0} mm a day.", number(plot.loss_mm_day, 1))}</p>`}
          ${
            !plot.decision?.endsWith(plot.job?.reason) &&
            html`<p class="quiet">${t("Last decision")}${plot.decided_at && ` ${clock(plot.decided_at)}`} · ${plot.decision ?? t("Nothing yet")}</p>`
          }
        </div>
      </section>
      <${Controls} ...${{ name, plot, command }} />
    </div>
    <${Trend} ...${{ name, plot }} timezone=${status.timezone} />
  `;
}

function nextNeed(plot) {
  if (plot.fault) return plot.fault;
  if (!plot.growing) return t("No crop is growing.");
  if (plot.value == null) return t("Its need is unknown without a reading.");
  if (plot.needs_water_in_s == null) return t("It needs no water for a month.");
  if (plot.needs_water_in_s === 0) return t("It needs water now.");
  return t("It will need water in about {0}, without rain.", span(plot.needs_water_in_s));
}

function Controls({ name, plot, command }) {
  function irrigate(event) {
    event.preventDefault();
    const { source, minutes } = Object.fromEntries(new FormData(event.target));
    command({
      action: "irrigate",
      plot: name,
      ...(source && { source }),
      ...(minutes && { minutes: Number(minutes) }),
    });
  }
  const modes = [
    ["auto", t("Auto")],
    ["manual", t("Manual")],
  ];
  return html`<section>
    <h2>${t("Control")}</h2>
    <div class="panel">
      <${Choice} label=${t("Mode")} options=${modes} value=${plot.mode} choose=${(action) => command({ action, plot: name })} />
      <form class="fields" onSubmit=${irrigate}>
        <label>${t("Source")}
          <select name="source">
            <option value="">${t("Canal first")}</option>
            ${plot.gate && html`<option value="canal">${t("Canal")}</option>`}
            ${plot.pump && html`<option value="pump">${t("Well")}</option>`}
          </select>
        </label>
        <label>${t("Minutes")}<input name="minutes" type="number" min="0.1" step="any" inputmode="decimal" placeholder=${t("to target")} /></label>
        <button class="main">${t("Irrigate")}</button>
      </form>
      <div class="buttons">
        <button onClick=${() => command({ action: "stop", plot: name })}>${t("Stop")}</button>
        <button onClick=${() => lockOut(command, { plot: name })}>${t("Lock out")}</button>
        ${plot.gate && html`<button onClick=${() => lockOut(command, { gate: plot.gate })}>${t("Lock out its gate")}</button>`}
        ${plot.valve && html`<button onClick=${() => lockOut(command, { valve: plot.valve })}>${t("Lock out its valve")}</button>`}
      </div>
    </div>
  </section>`;
}

function Trend({ name, plot, timezone }) {
  const [days, setDays] = useState(1);
  const { data, lost } = usePoll("trend", { plot: name, days }, days > 7 ? 60000 : 5000);
  const ranges = [
    [1, t("Day")],
    [7, t("Week")],
    [31, t("Month")],
    [366, t("Year")],
  ];
  const when = (time) =>
    new Date(1000 * time).toLocaleString("sv", { timeZone: timezone }).slice(5, 16);
  const fills = data?.fills.slice(-20).reverse();
  return html`<section>
    <h2>${t("Trend")}</h2>
    <${Stale} lost=${lost} />
    <div class="panel">
      <${Choice} label=${t("Period")} options=${ranges} value=${days} choose=${setDays} />
      <${Chart} trend=${data} ...${{ plot, timezone }} />
      <p class="legend">
        <span><i class="key line"></i>${t(plot.sensor)}, ${plot.unit}</span>
        <span><i class="key dashed"></i>${t("today's trigger and target")}</span>
        <span><i class="key canal"></i>${t("canal")}</span>
        <span><i class="key pump"></i>${t("well")}</span>
        ${data?.rain_mm && html`<span><i class="key rain"></i>${t("rain")}, mm</span>`}
      </p>
    </div>
    <${Table}
      caption=${t("Latest fills")}
      head=${[t("Started"), t("Source"), t("Water")]}
      rows=${fills?.map((fill) => [when(fill.started_at), sourceName(fill.source), `${volume(fill.delivered_m3)}, ${fill.metered ? t("metered") : t("estimated")}`])}
    />
  </section>`;
}
