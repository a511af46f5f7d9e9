// Talks to the gateway.
import { useEffect, useState } from "./vendor/htm-preact.min.js";
import { language } from "./words.js";

const PATIENCE_MS = 6000;
export const REFRESH = "turnout-refresh";

export async function call(path, { query, method, body, csrf } = {}) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), PATIENCE_MS);
  try {
    const reply = await fetch(
      `api/v1/${path}?${new URLSearchParams({ lang: language, ...query })}`,
      {
        method,
        body: body && JSON.stringify(body),
        headers: { "Content-Type": "application/json", "X-CSRF-Token": csrf ?? "" },
        signal: abort.signal,
      },
    );
    return { ok: reply.ok, code: reply.status, data: await reply.json() };
  } catch {
    return { ok: false, code: 0, data: null };
  } finally {
    clearTimeout(timer);
  }
}

// Asks again and again, one request at a time. After a failure the last answer is kept, and marked.
export function usePoll(path, query, everyMs) {
  const key = JSON.stringify([path, query]);
  const [state, setState] = useState({});
  useEffect(() => {
    let timer;
    let turn = 0;
    async function ask() {
      const mine = ++turn;
      clearTimeout(timer);
      const { ok, code, data } = await call(path, { query });
      if (mine !== turn) return;
      setState((old) =>
        ok ? { key, data } : { ...(old.key === key && old), key, lost: true, code },
      );
      timer = setTimeout(ask, everyMs);
    }
    // A phone that wakes must not show what it knew before it slept as if it were new.
    function wake() {
      if (document.hidden) return;
      setState((old) => ({ ...old, waking: true }));
      ask();
    }
    ask();
    addEventListener(REFRESH, ask);
    document.addEventListener("visibilitychange", wake);
    return () => {
      turn++;
      clearTimeout(timer);
      removeEventListener(REFRESH, ask);
      document.removeEventListener("visibilitychange", wake);
    };
  }, [key]);
  return state.key === key ? state : {};
}
