// The page's own words, and numbers and times as people read them.
import ZH_HANT from "./zh-Hant.js";

const chosen = localStorage.getItem("language");
export const language = chosen ?? (navigator.language.startsWith("zh") ? "zh-Hant" : "en");
document.documentElement.lang = language;

export function switchLanguage() {
  localStorage.setItem("language", language === "en" ? "zh-Hant" : "en");
  location.reload();
}

export function t(english, ...values) {
  const known = language !== "en" && Object.hasOwn(ZH_HANT, english);
  return (known ? ZH_HANT[english] : english).replace(/\{(\d)\}/g, (_, index) => values[index]);
}

export function number(value, digits = 0) {
  if (value == null) return "–";
  return value.toLocaleString("en", { maximumFractionDigits: digits }).replace(/^-0$/, "0");
}

export const volume = (m3) => (m3 == null ? "–" : `${number(m3, m3 < 10 ? 1 : 0)}\u00a0m³`);
export const flow = (m3s) => (m3s == null ? t("unknown") : `${number(m3s, 3)}\u00a0m³/s`);

// The gateway writes times on the site's own clock, which may not be the phone's.
export const clock = (iso) => `${iso.slice(5, 10)} ${iso.slice(11, 16)}`;

export function span(seconds) {
  if (seconds < 5400) return t("{0} min", number(Math.max(1, seconds / 60)));
  if (seconds < 129600) return t("{0} hours", number(seconds / 3600));
  return t("{0} days", number(seconds / 86400, 1));
}
