// Figures as text. They are written the English way in every browser, to match those in the service's explanations:
// 1.250 beside 1,250 would invite a wrong order.

const NONE = "–";

function formatter(options) {
  const format = new Intl.NumberFormat("en", options);
  return (value) => (value == null ? NONE : format.format(value));
}

export const quantity = formatter({ maximumFractionDigits: 3 });
export const rough = formatter({
  maximumFractionDigits: 1,
  maximumSignificantDigits: 2,
  roundingPriority: "morePrecision",
});
export const tenths = formatter({ minimumFractionDigits: 1, maximumFractionDigits: 1 });
export const money = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const percent = formatter({ style: "percent", minimumFractionDigits: 1 });

/** A forecast of service is never shown as certain. */
export const outlook = (value) => (value > 0.999 ? ">99.9%" : percent(value));
export const counted = (count, noun) => `${quantity(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sum = (rows, valueOf) => rows.reduce((total, row) => total + (valueOf(row) ?? 0), 0);

const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "short", year: "numeric", timeZone: "UTC" });

export const day = (date) => (date == null ? NONE : DAY.format(new Date(date)));
export const month = (date) => MONTH.format(new Date(date));
