// The page's own words, and numbers and times as people read them.
const wanted = new URLSearchParams({ lang: localStorage.getItem("language") ?? navigator.language });
// The page must open, and offer its stop button, even if its translation does not come.
const abort = new AbortController();
setTimeout(() => abort.abort(), 5000);
const catalogue = await fetch(`words.json?${wanted}`, { signal: abort.signal })
  .then((reply) => reply.json())
  .catch(() => ({}));
export const { language = "en", languages = ["en"] } = catalogue;
const words = catalogue.words ?? {};
document.documentElement.lang = language;

export function switchLanguage(tag) {
  localStorage.setItem("language", tag);
  location.reload();
}

// A language's name, in that language.
export const languageName = (tag) =>
  Intl.DisplayNames ? new Intl.DisplayNames(tag, { type: "language" }).of(tag) : tag;

export function t(english, ...values) {
  const text = Object.hasOwn(words, english) ? words[english] : english;
  return text.replace(/\{(\d)\}/g, (_, index) => values[index]);
}

// These reach t() as values from the gateway. They are listed so that Babel finds them.
export const VALUE_WORDS = [
  [t("viewer"), t("operator")],
  [t("level"), t("tension"), t("moisture")],
  [t("stale"), t("offline"), t("invalid"), t("stuck"), t("out-of-range")],
  [t("rice"), t("cabbage"), t("maize"), t("peanut"), t("potato")],
  [t("sorghum"), t("soybean"), t("sugarcane"), t("tomato"), t("vegetables")],
];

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
