// The alarms and the audit trail, the water ledger, and the health of devices.
import { html, useState } from "./vendor/htm-preact.min.js";
import { usePoll } from "./api.js";
import { Choice, Stale, Table, Troubles } from "./parts.js";
import { clock, number, t } from "./words.js";

const wrong = (text) => html`<b class="abnormal">▲ ${text}</b>`;

function Exports({ tables }) {
  const [span, setSpan] = useState({});
  const query = new URLSearchParams(Object.entries(span).filter(([, day]) => day));
  const isBackward = span.from && span.to && span.from > span.to;
  const day = (key, label) =>
    html`<label>${label}<input type="date" onChange=${(event) => setSpan({ ...span, [key]: event.target.value })} /></label>`;
  return html`<h2 class="apart">${t("Export")}</h2>
    <div class="fields">${day("from", t("First day"))} ${day("to", t("Last day"))}</div>
    <p class="buttons">
      ${
        isBackward
          ? wrong(t("The first day is after the last."))
          : tables.map(
              ([table, label]) =>
                html`<a class="button" href="api/v1/export/${table}.csv?${query}" download>${label} (CSV)</a>`,
            )
      }
    </p>`;
}

export function Alarms({ status, command }) {
  const [kind, setKind] = useState("");
  const { data, lost } = usePoll("audit", kind ? { type: kind } : {}, 5000);
  const kinds = [
    ["", t("All")],
    ["command", t("Commands")],
    ["alarm", t("Alarms")],
    ["decision", t("Decisions")],
    ["job", t("Jobs")],
  ];
  const prefix = (row) =>
    row.accepted === false ? `${t("Refused")}: ` : row.change === "raised" ? "▲ " : "";
  const starter = (name) => (name === "policy" ? t("Auto") : t("started by {0}", name));
  const who = (row) =>
    html`<span class="who">${row.started_by ? starter(row.started_by) : row.who}</span>`;
  return html`<section>
      <h2>${Object.keys(status.alarms).length ? t("Alarms") : t("No alarms")}</h2>
      <${Troubles} ...${{ status, command }} />
    </section>
    <section>
      <h2>${t("Audit trail")}</h2>
      <${Stale} lost=${lost} />
      <${Choice} label=${t("Show")} options=${kinds} value=${kind} choose=${setKind} />
      <${Table}
        caption=${t("Newest first")}
        head=${[t("Time"), t("What"), t("Who")]}
        rows=${data?.map((row) => [html`<time>${clock(row.time)}</time>`, prefix(row) + row.text, who(row)])}
      />
      <${Exports} tables=${[
        ["commands", t("Commands")],
        ["alarms", t("Alarms")],
        ["decisions", t("Decisions")],
        ["jobs", t("Jobs")],
      ]} />
    </section>`;
}

export function Water() {
  const { data, lost } = usePoll("ledger", {}, 15000);
  const amount = (m3, meteredM3, unconfirmedM3) => {
    const all = `${m3 - meteredM3 > 1e-6 ? "≈ " : ""}${number(m3, m3 < 10 ? 1 : 0)}`;
    return unconfirmedM3 >= 1 ? t("{0} ({1} unconfirmed)", all, number(unconfirmedM3)) : all;
  };
  const isLimited = (rows) => rows?.some((row) => row.allowance_left_m3 != null);
  const table = (caption, first, key, rows) => html`<${Table}
    numeric
    caption=${caption}
    head=${[first, t("Canal"), t("Wells"), t("Soaked into the aquifer"), t("Aquifer gain"), ...(isLimited(rows) ? [t("Allowance left")] : [])]}
    rows=${rows
      ?.slice(-120)
      .reverse()
      .map((row) => [
        html`<time>${row[key]}</time>`,
        amount(row.canal_m3, row.canal_metered_m3, row.canal_unconfirmed_m3),
        amount(row.groundwater_m3, row.groundwater_metered_m3, row.groundwater_unconfirmed_m3),
        amount(row.effective_recharge_m3, 0),
        `${row.net_recharge_m3 > 0 ? "+" : ""}${number(row.net_recharge_m3)}`,
        ...(isLimited(rows) ? [number(row.allowance_left_m3)] : []),
      ])}
  />`;
  return html`<section>
    <h2>${t("Water ledger")}</h2>
    <${Stale} lost=${lost} />
    <p class="quiet">${t("Volumes are in m³. A figure marked ≈ is wholly or partly an estimate, and the others were metered.")}</p>
    ${table(t("By season"), t("From"), "season", data?.seasons)} ${table(t("By day"), t("Day"), "day", data?.days)}
    <${Exports} tables=${[
      ["ledger", t("By day")],
      ["seasons", t("By season")],
      ["volumes", t("By plot")],
      ["hourly", t("Hourly readings")],
    ]} />
  </section>`;
}

export function Devices({ status }) {
  const devices = Object.entries(status.devices);
  const linkState = (name, { fault }) => {
    const on = devices.filter(([, device]) => device.link === name);
    const answering = on.filter(([, device]) => !device.silent).length;
    const text = t("{0} of {1} devices answer", answering, on.length);
    return fault || answering < on.length ? wrong(fault ?? text) : text;
  };
  const links = Object.entries(status.links).map(([name, link]) => [
    name,
    link.protocol,
    linkState(name, link),
  ]);
  if (status.uplink)
    links.push([t("Uplink"), "mqtt", status.uplink === "down" ? wrong(t("down")) : t("connected")]);
  const believed = (point) =>
    point.believed != null
      ? `${number(point.believed, 3)} ${point.unit}`
      : point.value != null && wrong(t("not believed"));
  const badFirst = Object.entries(status.points).sort(
    ([, a], [, b]) => (a.believed != null) - (b.believed != null),
  );
  return html`<section>
    <h2>${t("Devices")}</h2>
    <${Table} caption=${t("Links")} head=${[t("Name"), t("Protocol"), t("State")]} rows=${links} />
    <${Table}
      caption=${t("Devices on them")}
      head=${[t("Name"), t("Link"), t("State"), t("Missed polls")]}
      rows=${devices.map(([name, device]) => [name, device.link, device.silent ? wrong(device.silent) : t("answers"), number(device.missed_polls)])}
    />
    <${Table}
      caption=${t("Points")}
      head=${[t("Name"), t("Reading"), t("Believed")]}
      rows=${badFirst.slice(0, 1000).map(([name, point]) => [name, point.value == null ? wrong(t(point.quality)) : `${number(point.value, 3)} ${point.unit}`, believed(point)])}
    />
  </section>`;
}
