// The trend, on uPlot. Canal fills are plain bands and well fills hatched; rain hangs from the top.
import { html, useEffect, useRef } from "./vendor/htm-preact.min.js";
import { t } from "./words.js";

const INK = "#1c2830";
const SOFT = "#55626c";
const HEIGHT = 240;

function hatching(context) {
  const size = Math.round(6 * devicePixelRatio);
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = tile.getContext("2d");
  pen.strokeStyle = SOFT;
  pen.lineWidth = devicePixelRatio;
  pen.moveTo(0, size);
  pen.lineTo(size, 0);
  pen.stroke();
  return context.createPattern(tile, "repeat");
}

function drawFills(chart, fills) {
  const { ctx, bbox } = chart;
  const x = (time) =>
    Math.min(bbox.left + bbox.width, Math.max(bbox.left, chart.valToPos(time, "x", true)));
  const styles = { canal: "#c9d2d8", pump: hatching(ctx) };
  ctx.save();
  for (const { source, started_at, ended_at } of fills) {
    ctx.fillStyle = styles[source];
    ctx.fillRect(
      x(started_at),
      bbox.top,
      Math.max(2 * devicePixelRatio, x(ended_at) - x(started_at)),
      bbox.height,
    );
  }
  ctx.restore();
}

function options(trend, plot, timezone, width) {
  const local = (time) => new Date(1000 * time).toLocaleString("sv", { timeZone: timezone });
  const isShort = trend.times.at(-1) - trend.times[0] < 3 * 86400;
  const axis = { stroke: SOFT, grid: { stroke: "#e6eaed", width: 1 }, ticks: { show: false } };
  const limit = { stroke: SOFT, dash: [5, 4], points: { show: false } };
  return {
    width,
    height: HEIGHT,
    tzDate: (time) => uPlot.tzDate(new Date(1000 * time), timezone),
    legend: { show: false },
    cursor: { show: false },
    // Up is wetter, for tension too.
    scales: {
      y: { dir: plot.sensor === "tension" ? -1 : 1 },
      rain: { dir: -1, range: (_, low, high) => [0, Math.max(4, 3 * high)] },
    },
    axes: [
      {
        ...axis,
        space: 60,
        size: 30,
        ...(!isShort && { incrs: [1, 2, 3, 7, 14, 30, 60, 120].map((days) => 86400 * days) }),
        values: (_, times) =>
          times.map((time) => local(time).slice(...(isShort ? [11, 16] : [5, 10]))),
      },
      { ...axis, size: 38 },
      {
        ...axis,
        size: 30,
        scale: "rain",
        side: 1,
        grid: { show: false },
        show: Boolean(trend.rain_mm),
      },
    ],
    series: [
      {},
      {
        scale: "rain",
        fill: "#7d8b95",
        paths: uPlot.paths.bars({ size: [1, 12, 2] }),
        points: { show: false },
      },
      limit,
      limit,
      // A reading between two gaps has no line, so it gets a dot.
      {
        stroke: INK,
        width: 2,
        points: { show: false, fill: INK, filter: (chart) => lonely(chart.data[4]) },
      },
    ],
    hooks: { drawAxes: [(chart) => drawFills(chart, trend.fills)] },
  };
}

const lonely = (values) =>
  values.flatMap((value, i) =>
    value != null && values[i - 1] == null && values[i + 1] == null ? [i] : [],
  );

export function Chart({ trend, plot, timezone }) {
  const box = useRef();
  useEffect(() => {
    if (!trend) return undefined;
    const level = (value) => trend.times.map(() => (plot.growing ? value : null));
    const rain = trend.rain_mm?.map((mm) => mm || null) ?? trend.times.map(() => null);
    const data = [
      trend.times.map((time) => time + trend.step_s / 2),
      rain,
      level(plot.trigger),
      level(plot.target),
      trend.values,
    ];
    const chart = new uPlot(
      options(trend, plot, timezone, box.current.clientWidth),
      data,
      box.current,
    );
    const resize = () => chart.setSize({ width: box.current.clientWidth, height: HEIGHT });
    addEventListener("resize", resize);
    return () => {
      removeEventListener("resize", resize);
      chart.destroy();
    };
  }, [trend]);
  return html`<div class="chart" ref=${box} role="img" aria-label=${t("Chart of the readings, fills and rain")}></div>`;
}
