// The frame around every page: signing in, the connection, commands and their answers.
import { html, render, useEffect, useRef, useState } from "./vendor/htm-preact.min.js";
import { REFRESH, call, usePoll } from "./api.js";
import { Overview } from "./overview.js";
import { Plot } from "./plot.js";
import { Alarms, Devices, Water } from "./records.js";
import { clock, language, languageName, languages, switchLanguage, t } from "./words.js";

const PAGES = { "": Overview, plot: Plot, alarms: Alarms, water: Water, devices: Devices };
const ANSWER_MS = 8000;
const STOPS = ["stop", "stop-all", "lock"];
// These have only been asked for when their answer comes. A stop's answer says more.
const WRITES = ["irrigate", "rain-hold", "reset"];

function App() {
  const [caller, setCaller] = useState();
  const [wasCutOff, setCutOff] = useState(false);
  function leave(cutOff) {
    document.title = "Turnout";
    setCutOff(cutOff);
    setCaller(null);
  }
  async function askWho() {
    const { ok, data } = await call("session");
    setCaller(ok ? data : null);
  }
  // Tabs share one cookie, so a sign-in in another makes this one's token stale.
  async function change(path, options) {
    const reply = await call(path, { ...options, csrf: caller.csrf });
    if (reply.code !== 403) return reply;
    const { ok, data: present } = await call("session");
    if (!ok || !present || present.csrf === caller.csrf) return reply;
    setCaller(present);
    return call(path, { ...options, csrf: present.csrf });
  }
  useEffect(() => void askWho(), []);
  if (caller === undefined) return null;
  return caller
    ? html`<${Console} ...${{ caller, change, leave }} />`
    : html`<${SignIn} done=${setCaller} wasCutOff=${wasCutOff} />`;
}

const Language = () =>
  languages
    .filter((tag) => tag !== language)
    .map(
      (tag) =>
        html`<button lang=${tag} onClick=${() => switchLanguage(tag)}>${languageName(tag)}</button>`,
    );

function SignIn({ done, wasCutOff }) {
  const [refusal, setRefusal] = useState();
  async function submit(event) {
    event.preventDefault();
    const { ok, data } = await call("session", {
      method: "POST",
      body: Object.fromEntries(new FormData(event.target)),
    });
    if (ok) done(data);
    else
      setRefusal(
        typeof data?.detail === "string" ? data.detail : t("The gateway cannot be reached."),
      );
  }
  return html`<main class="door">
    <h1>Turnout</h1>
    ${wasCutOff && html`<p>${t("Your session has ended, as it does when the gateway restarts. Sign in again.")}</p>`}
    <form class="panel" onSubmit=${submit}>
      <label>${t("Name")}<input name="name" autocomplete="username" autocapitalize="none" maxlength="80" required /></label>
      <label>${t("Password")}<input name="password" type="password" autocomplete="current-password" required /></label>
      <p class="abnormal" role="alert">${refusal && `▲ ${refusal}`}</p>
      <button class="main">${t("Sign in")}</button>
    </form>
    <p class="quiet">${t("Users are added on the box:")} <code>turnout user add</code></p>
    <${Language} />
  </main>`;
}

function useRoute() {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    addEventListener("hashchange", () => {
      setHash(location.hash);
      scrollTo(0, 0);
    });
  }, []);
  const [page, name = ""] = hash.slice(1).split("/");
  try {
    return { page: Object.hasOwn(PAGES, page) ? page : "", name: decodeURIComponent(name) };
  } catch {
    return { page: "" };
  }
}

function answerTo(action, accepted, reason) {
  if (!accepted) return { title: t("Refused"), reason };
  // The answer stays in English if it has no translation.
  const doubts = [t("not confirmed"), "not confirmed"];
  if (STOPS.includes(action) && doubts.some((words) => reason.includes(words)))
    return { title: t("Not confirmed"), reason };
  return { isCalm: true, title: WRITES.includes(action) ? t("Accepted") : t("Done"), reason };
}

function useCommands(caller, change) {
  const [answer, setAnswer] = useState();
  const [inFlight] = useState(new Set());
  useEffect(() => {
    const timer = answer?.isCalm && setTimeout(() => setAnswer(), ANSWER_MS); // a warning stays
    return () => clearTimeout(timer);
  }, [answer]);
  async function command(body) {
    if (caller.role !== "operator") {
      setAnswer({
        title: t("Refused"),
        reason: t("Only an operator may do that, and you are a viewer."),
      });
      return;
    }
    // A second tap on a slow link is the same wish. A stop is never held back.
    const wish = JSON.stringify(body);
    if (inFlight.has(wish) && !STOPS.includes(body.action)) return;
    inFlight.add(wish);
    setAnswer({ pending: true, title: t("Sending…") });
    const { data, code } = await change("commands", { method: "POST", body });
    inFlight.delete(wish);
    const reason = code < 500 && (data?.reason ?? data?.detail);
    if (reason) setAnswer(answerTo(body.action, data.accepted, reason));
    else
      setAnswer({
        title: t("No answer"),
        reason: t("It may or may not have been done. Look before you try again."),
      });
    dispatchEvent(new Event(REFRESH));
  }
  return [command, answer, () => setAnswer()];
}

function whyFrozen(status, lost) {
  const parts = lost
    ? [
        t("No connection to the gateway."),
        status && t("What you see is from {0}.", clock(status.time)),
      ]
    : [
        t("The gateway has stopped controlling."),
        status.scanned_at && t("Its last scan was at {0}.", clock(status.scanned_at)),
      ];
  return parts.filter(Boolean).join(" ");
}

function Console({ caller, change, leave }) {
  const { page, name } = useRoute();
  const { data: status, lost, code, waking } = usePoll("status", {}, 1000);
  const [command, answer, dismiss] = useCommands(caller, change);
  const isLeaving = useRef(false); // a poll that crosses the sign-out is refused, which is no news
  const isWarning = answer && !answer.isCalm && !answer.pending;
  const alarms = Object.keys(status?.alarms ?? {}).length;
  const isFrozen = lost || status?.scanning === false;
  useEffect(() => void (code === 401 && leave(!isLeaving.current)), [code]);
  useEffect(() => {
    document.title = `${isFrozen || alarms ? "▲ " : ""}${status?.site ?? ""} · Turnout`;
  }, [isFrozen, alarms, status?.site]);
  async function signOut() {
    isLeaving.current = true;
    const reply = caller.name && (await change("session", { method: "DELETE" }));
    isLeaving.current = false;
    if (!reply || reply.ok || reply.code === 401) leave(false);
    else alert(t("The gateway cannot be reached, so you are still signed in."));
  }
  const tabs = [
    ["", t("Overview")],
    ["alarms", t("Alarms")],
    ["water", t("Water")],
    ["devices", t("Devices")],
  ];
  return html`
    <header>
      <div class="bar">
        <h1>${status?.site ?? "Turnout"} <small>${status && clock(status.time)}${status?.shadow && ` · ${t("shadow mode")}`}</small></h1>
        <button class="stop-all" onClick=${() => command({ action: "stop-all" })}>■ ${t("Stop all")}</button>
      </div>
      <nav>
        ${tabs.map(
          ([key, label]) => html`<a href="#${key}" aria-current=${key === page ? "page" : null}>
            ${label}${key === "alarms" && alarms > 0 && html` <span class="count">▲ ${alarms}</span>`}
          </a>`,
        )}
      </nav>
      ${
        isFrozen &&
        html`<p class="lost" role="alert">
        ▲ ${whyFrozen(status, lost)}
      </p>`
      }
    </header>
    <main class=${isFrozen || waking ? "frozen" : ""}>
      ${status && html`<${PAGES[page]} key=${name} ...${{ name, status, command }} />`}
    </main>
    <footer>
      <span class="quiet">${caller.name && `${caller.name} · `}${t(caller.role)}</span>
      <${Language} />
      <button onClick=${signOut}>${caller.name ? t("Sign out") : t("Sign in")}</button>
    </footer>
    <div role="status">
      ${
        answer &&
        html`<div class="answer ${isWarning ? "refused" : ""}">
        <div><b>${isWarning && "▲ "}${answer.title}</b> ${answer.reason}</div>
        <button onClick=${dismiss}>${t("Close")}</button>
      </div>`
      }
    </div>
  `;
}

render(html`<${App} />`, document.getElementById("app"));
