// Figures as text. They are written the English way in every browser, to match those in the service's explanations:
// 1.250 beside 1,250 would invite a wrong order.

const NONE = "–";

function formatter(options) {
  const format = new Intl.NumberFormat("en", options);
  return (value) => (value == null ? NONE : format.format(value));
}

export const quantity = formatter({ maximumFractionDigits: 3 });
export const rough = formatter({ maximumFractionDigits: 1 });
export const whole = formatter({ maximumFractionDigits: 0 });
export const money = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const percentage = formatter({ style: "percent", minimumFractionDigits: 1 });

/** A chance that is short of certain is never rounded up to 100%. */
export const percent = (value) => percentage(value > 0.999 && value < 1 ? 0.999 : value);
export const counted = (count, noun) => `${quantity(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sum = (rows, valueOf) => rows.reduce((total, row) => total + (valueOf(row) ?? 0), 0);

const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "short", year: "numeric", timeZone: "UTC" });

export const day = (date) => (date == null ? NONE : DAY.format(new Date(date)));
export const month = (date) => MONTH.format(new Date(date));
