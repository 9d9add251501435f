// The batch's records, and the helpers that every part of the page uses. Users' text enters the page only as text nodes.

const byId = (id) => document.getElementById(id);
const batch = JSON.parse(byId("batch").textContent);
const MARKS = batch.marks;
const R_PEAK = MARKS.indexOf("r_peak");
const waveOf = (mark) => mark.split("_")[0];

const records = batch.rows.map(([name, notes, doubts, failed, numbers], index) => {
  const values = {};
  batch.columns.forEach((column, place) => (values[column] = numbers[place]));
  return { index, name, notes, doubts, failed, values };
});

const LABELS = {
  beats: "Beats",
  beats_used: "Used",
  heart_rate: "Rate",
  p_ms: "P",
  pr_ms: "PR",
  qrs_ms: "QRS",
  qt_ms: "QT",
  qtc_bazett_ms: "QTcB",
  qtc_fridericia_ms: "QTcF",
  j_tpeak_ms: "J–Tpeak",
  tpeak_tend_ms: "Tpeak–Tend",
  p_axis: "P axis",
  qrs_axis: "QRS axis",
  t_axis: "T axis",
  v_beats: "V beats",
  af_share: "AF %",
  unreadable_share: "Unreadable %",
  sdnn_ms: "SDNN",
  rmssd_ms: "RMSSD",
  qt_sd_ms: "QT sd",
  quality: "Quality",
};

/** A value in the unit of its label. */
const inLabelUnit = (column, value) => (value !== null && column.endsWith("_share") ? 100 * value : value);

function formatted(column, value) {
  if (value === null) return "–";
  return column === "quality" ? value.toFixed(2) : String(Math.round(inLabelUnit(column, value)));
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false) element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const SVG = byId("overlay").namespaceURI;
const svg = (tag, attributes = {}, ...children) => filled(document.createElementNS(SVG, tag), attributes, children);

const say = (text) => (byId("message").textContent = text);

/** What fastecg.review.portrait packed for a record, or null. It is unpacked each time, so memory does not grow. */
async function portraitOf(record) {
  const block = byId(`portrait-${record.index}`);
  if (!block) return null;
  const bytes = Uint8Array.from(atob(block.textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}
