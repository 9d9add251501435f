// The view of one record: its numbers, its pictures, and the choices that the reviewer has.

const NUMBERS = [
  "heart_rate",
  ...Object.keys(BOUNDS).slice(0, 4),
  "qtc_bazett_ms",
  "qtc_fridericia_ms",
  "j_tpeak_ms",
  "tpeak_tend_ms",
  "p_axis",
  "qrs_axis",
  "t_axis",
  "af_share",
  "unreadable_share",
  "sdnn_ms",
  "rmssd_ms",
  "qt_sd_ms",
  "quality",
];
const BEAT_COUNTS = { n_beats: "N", s_beats: "S", v_beats: "V", paced_beats: "paced", unknown_beats: "unknown" };

const view = { record: null, review: null, chosenLead: null, placeMarks: () => {} };

async function openRecord(record) {
  view.record = record;
  const portrait = await portraitOf(record);
  if (view.record !== record) return; // the reviewer has gone on
  view.review = portrait && new Review(record, portrait);
  view.chosenLead = null;
  say("");
  byId("list").hidden = true;
  byId("record").hidden = false;
  byId("name").textContent = record.name;
  byId("previous").disabled = !neighbour(record, -1);
  byId("next").disabled = !neighbour(record, 1);
  for (const id of ["accept", "numbers", "choices", "leads", "leads-caption", "rhythm", "course"])
    byId(id).hidden = !portrait;
  byId("median").hidden = !portrait?.beat;
  if (portrait?.beat) byId("gain").value = overlayGain(view.review);
  if (portrait) {
    const { windowS } = portrait.trend;
    drawTrend(portrait.trend);
    byId("trend-caption").textContent =
      `${windowS ? `Windows of ${clock(windowS)}` : "Each beat"}, as the last run marked the record.`;
  }
  showRecord();
  byId("name").focus();
}

function showRecord() {
  const { review, chosenLead } = view;
  showNotes();
  if (!review) return;
  const { portrait } = review;
  byId("exclude").checked = Boolean(review.entry.excluded);
  byId("note").value = review.entry.note ?? "";
  for (const wave of ["p", "t"]) {
    byId(`no-${wave}`).checked = review.lacks(wave);
    byId(`no-${wave}`).disabled =
      !review.lacks(wave) && (review.beat?.marks[MARKS.indexOf(`${wave}_peak`)] ?? null) === null;
  }
  view.placeMarks = review.beat ? drawOverlay(review, Number(byId("gain").value), chosenLead, showMarks) : () => {};
  const which = chosenLead === null ? "all leads" : `${portrait.leads[chosenLead]}, with the marks of all leads`;
  byId("overlay-caption").textContent =
    `Median beat of ${which}, at ${OVERLAY_ZOOM * MM_A_SECOND * portrait.timeScale} mm/s and`;
  byId("gain-unit").textContent = portrait.unit === "mV" ? "mm/mV" : "mm for an unknown unit";
  showMarks();
}

/** All that changes while a mark is dragged. */
function showMarks() {
  const { review } = view;
  const { strip, unit, timeScale } = review.portrait;
  const scale = (gain) => `${MM_A_SECOND * timeScale} mm/s, ${unit === "mV" ? `${gain} mm/mV` : "not calibrated"}`;
  view.placeMarks();
  showNotes();
  showNumbers(review);
  const gain = drawLeads(review, view.chosenLead, chooseLead, useLead);
  byId("leads-caption").textContent = review.beat
    ? `Each lead with its own marks and amplitudes, at ${scale(gain)}. Click one to see it large. Untick it to exclude it.`
    : "There is no median beat. Untick a lead to exclude it.";
  byId("strip-caption").textContent =
    `${strip.lead} from ${strip.startS.toFixed(1)} s, at ${scale(drawStrip(review))}, with the marks of all leads. N normal, ` +
    "S supraventricular, V ventricular, / paced, Q unknown, p a P wave without a beat. Purple: fibrillation. Grey: unreadable.";
}

/** Whether the entry asks for something that only a new run can work out. */
function awaitsRun(name) {
  const [before, now] = [applied.get(name) ?? {}, entries.get(name) ?? {}];
  const leads = (entry) => JSON.stringify([...(entry.excluded_leads ?? [])].sort());
  const parts = (entry) => [
    ...Object.keys(entry.marks_ms ?? {}),
    ...(entry.absent_waves ?? []),
    ...(entry.excluded ? ["all"] : []),
  ];
  return leads(before) !== leads(now) || parts(before).some((part) => !parts(now).includes(part));
}

function showNotes() {
  const pending = awaitsRun(view.record.name) ? "the next run gives its final numbers" : "";
  byId("state").textContent = [stateOf(view.record), pending].filter(Boolean).join(": ");
  byId("notes").textContent = doubtsAbout(view.record);
}

function showNumbers(review) {
  const [found, values] = [review.record.values, review.values];
  const item = (label, attributes, ...content) =>
    html("div", {}, html("dt", {}, label), html("dd", attributes, ...content));
  const items = NUMBERS.map((column) => {
    const [before, now] = [formatted(column, found[column]), formatted(column, values[column])];
    const width = values[`${column}_uncertainty`];
    const aside = now !== before ? ` was ${before}` : width ? ` ±${Math.round(width)}` : "";
    return item(
      LABELS[column],
      { class: now !== before && "edited" },
      html("span", { id: column }, now),
      html("small", {}, aside),
    );
  });
  const counts = Object.entries(BEAT_COUNTS)
    .filter(([column]) => found[column])
    .map(([column, label]) => `${found[column]} ${label}`);
  const used = item(
    "Beats used",
    {},
    String(found.beats_used),
    html("small", {}, ` of ${found.beats}: ${counts.join(", ")}`),
  );
  used.style.gridColumn = "span 2";
  byId("numbers").replaceChildren(...items, used);
}

function chooseLead(index) {
  view.chosenLead = view.chosenLead === index ? null : index;
  showRecord();
  byId(`lead-${index}`).focus();
}

function useLead(lead, isUsed) {
  const { review } = view;
  const { leads } = review.portrait;
  const marked = review.beat && review.entry.marks_ms ? review.beat.steadiestLeads.map((index) => leads[index]) : leads;
  if (isUsed || marked.some((other) => other !== lead && !review.excludes(other)))
    review.list("excluded_leads", lead, !isUsed);
  else say("That is the last lead with marks. Exclude the record instead.");
  showRecord();
  byId(`use-${leads.indexOf(lead)}`).focus();
}

function editOn(id, kind, edit) {
  byId(id).addEventListener(kind, ({ target }) => {
    edit(view.review, target);
    showRecord();
  });
}

function goOn(direction) {
  const record = neighbour(view.record, direction);
  if (record) openRecord(record);
  else showList();
}

editOn("exclude", "change", (review, box) => review.change({ excluded: box.checked }));
editOn("no-p", "change", (review, box) => review.list("absent_waves", "p", box.checked));
editOn("no-t", "change", (review, box) => review.list("absent_waves", "t", box.checked));
editOn("undo", "click", (review) => review.undo());
byId("note").addEventListener("input", ({ target }) => view.review.change({ note: target.value }));
byId("gain").addEventListener("change", showRecord);
byId("previous").addEventListener("click", () => goOn(-1));
byId("next").addEventListener("click", () => goOn(1));
byId("accept").addEventListener("click", () => {
  view.review.change({});
  goOn(1);
});
