// The reviewer's corrections: the entries of the file, and what each does to a record's marks and numbers.

const applied = new Map(batch.corrections); // those that the batch was run with
const entries = new Map(structuredClone(batch.corrections));
const editedValues = new Map(); // by name: the numbers that an entry gives, for the table
const unsaved = new Set();
const SIGNATURE_TOLERANCE = 0.01; // as in fastecg.review.identity
const BOUNDS = {
  p_ms: ["p_on", "p_off"],
  pr_ms: ["p_on", "qrs_on"],
  qrs_ms: ["qrs_on", "qrs_off"],
  qt_ms: ["qrs_on", "t_off"],
  j_tpeak_ms: ["qrs_off", "t_peak"],
  tpeak_tend_ms: ["t_peak", "t_off"],
};

/** One record under review. Positions are in ms from the start of its median beat, and null where there is none. */
class Review {
  constructor(record, portrait) {
    this.record = record;
    this.portrait = portrait;
    this.beat = portrait.beat;
  }

  get entry() {
    return entries.get(this.record.name) ?? {};
  }

  excludes(lead) {
    return (this.entry.excluded_leads ?? []).includes(lead);
  }

  lacks(wave) {
    return (this.entry.absent_waves ?? []).includes(wave);
  }

  rPeakOf(lead) {
    return this.beat?.leadMarks[this.portrait.leads.indexOf(lead)]?.[R_PEAK] ?? null;
  }

  /** The nine marks as the entry leaves them. Like the program, it moves a mark by whole steps. */
  get marks() {
    const { marks_ms: wanted = {}, lead } = this.entry;
    const zero = this.rPeakOf(lead);
    const step = this.beat.markStepMs;
    return this.beat.marks.map((found, index) => {
      const mark = MARKS[index];
      if (found === null || this.lacks(waveOf(mark))) return null;
      if (zero === null || !(mark in wanted)) return found;
      return found + step * Math.round((zero + wanted[mark] - found) / step);
    });
  }

  get values() {
    const found = this.record.values;
    const values = { ...found };
    if (this.entry.excluded) for (const column in values) values[column] = column === "beats" ? found.beats : null;
    if (this.entry.excluded || !this.beat) return values;
    const marks = this.marks;
    for (const [column, names] of Object.entries(BOUNDS)) {
      const [first, last] = names.map((name) => MARKS.indexOf(name));
      if (marks[first] === null || marks[last] === null) values[column] = null;
      else values[column] += marks[last] - this.beat.marks[last] - (marks[first] - this.beat.marks[first]);
    }
    for (const column of ["qtc_bazett_ms", "qtc_fridericia_ms"]) {
      // both are proportional to QT
      values[column] = found[column] && values.qt_ms && found[column] * (values.qt_ms / found.qt_ms);
    }
    return values;
  }

  /** The marks on either side of one. Beyond the outermost are those of the neighbouring beats. */
  limitsOf(index) {
    const marks = this.marks;
    const known = marks.filter((place) => place !== null);
    const rr = this.record.values.rr_ms ?? Infinity;
    const lasts = this.beat.everyMs * (this.beat.traces[0].length - 1);
    return [
      marks.slice(0, index).findLast((place) => place !== null) ?? Math.max(known.at(-1) - rr, 0),
      marks.slice(index + 1).find((place) => place !== null) ?? Math.min(known[0] + rr, lasts),
    ];
  }

  /** Move a mark towards `place`, but never onto or past another. Returns whether it got there. */
  move(index, place) {
    const marks = this.marks;
    const step = this.beat.markStepMs;
    const [lowest, highest] = this.limitsOf(index).map((limit) => (limit - marks[index]) / step);
    const wanted = Math.round((place - marks[index]) / step);
    const steps = Math.min(
      Math.max(wanted, Math.min(Math.ceil(lowest + 0.5), 0)),
      Math.max(Math.floor(highest - 0.5), 0),
    );
    if (steps) {
      marks[index] += steps * step;
      this.change({}, marks);
    }
    return steps === wanted;
  }

  /** Replace parts of the entry. Positions are written again, since the lead that they count from may have left. */
  change(parts, marks = this.beat && this.marks) {
    const before = this.entry;
    const entry = { recording: this.portrait.recording, ...before, ...parts };
    entries.set(this.record.name, entry);
    if (this.beat) {
      const lead = this.beat.steadiestLeads
        .map((index) => this.portrait.leads[index])
        .find((name) => !this.excludes(name));
      const kept = applied.get(this.record.name)?.marks_ms ?? {};
      entry.marks_ms = {};
      MARKS.forEach((mark, index) => {
        if (lead === undefined || marks[index] === null || this.lacks(waveOf(mark))) return;
        const hasMoved = Math.abs(marks[index] - this.beat.marks[index]) > this.beat.markStepMs / 2;
        if (hasMoved || (mark in kept && mark in (before.marks_ms ?? {}))) {
          entry.marks_ms[mark] = Number((marks[index] - this.rPeakOf(lead)).toFixed(2));
        }
      });
      const hasMarks = Object.keys(entry.marks_ms).length > 0;
      entry.lead = hasMarks ? lead : "";
      entry.beats = hasMarks || entry.absent_waves?.length ? this.beat.examples : [];
    }
    for (const [key, part] of Object.entries(entry)) {
      if (!part || (typeof part === "object" && !Object.keys(part).length)) delete entry[key];
    }
    this.noteChange();
  }

  /** Put `item` into one of the entry's lists, or take it out. */
  list(key, item, isListed) {
    const others = (this.entry[key] ?? []).filter((each) => each !== item);
    this.change({ [key]: isListed ? [...others, item] : others });
  }

  undo() {
    if (entries.delete(this.record.name)) this.noteChange();
  }

  noteChange() {
    editedValues.set(this.record.name, this.values);
    unsaved.add(this.record.name);
    showUnsaved();
  }
}

function stateOf(record) {
  const entry = entries.get(record.name);
  if (!entry) return "";
  if (entry.excluded) return "excluded";
  return entry.marks_ms || entry.absent_waves || entry.excluded_leads ? "corrected" : "accepted";
}

function showUnsaved() {
  byId("unsaved").textContent = unsaved.size
    ? `Not saved: ${unsaved.size} ${unsaved.size > 1 ? "records" : "record"}`
    : "";
}

function saveCorrections() {
  const lines = [...entries].map(([name, entry]) => `${JSON.stringify(name)}: ${JSON.stringify(entry)}`);
  const { format, version } = batch.format;
  const text = `{"format": "${format}", "version": ${version}, "records": {\n${lines.join(",\n")}\n}}\n`;
  const address = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  html("a", { href: address, download: "corrections.json" }).click();
  unsaved.clear();
  showUnsaved();
  say(
    "Saved to your downloads. To apply it, run the same fastecg delineate command with --corrections corrections.json",
  );
}

function isSameRecording(one, other) {
  const shared = Object.keys(one.signatures).filter((lead) => Object.hasOwn(other.signatures, lead));
  const agrees = (lead) =>
    one.signatures[lead].every((value, k) => Math.abs(value - other.signatures[lead][k]) <= SIGNATURE_TOLERANCE);
  return one.samples === other.samples && shared.length > 0 && shared.every(agrees);
}

/** Go on from a saved file. Its entries replace those for the same records. Nothing is taken from a wrong file. */
async function openCorrections(file) {
  const content = JSON.parse(await file.text());
  if (content?.format !== batch.format.format) throw new Error("it is no corrections file");
  if (content.version !== batch.format.version) throw new Error("another release of fastecg wrote it");
  const saved = new Map(Object.entries(content.records));
  const reviews = [];
  for (const record of records.filter(({ name }) => saved.has(name))) {
    const portrait = await portraitOf(record);
    if (!portrait) continue;
    if (!isSameRecording(saved.get(record.name).recording, portrait.recording))
      throw new Error(`its ${record.name} is another recording`);
    reviews.push(new Review(record, portrait));
  }
  if (!reviews.length) throw new Error("it has none of these records");
  saved.forEach((entry, name) => entries.set(name, entry));
  for (const review of reviews) editedValues.set(review.record.name, review.values);
  say(`Opened the corrections of ${reviews.length} of these records.`);
}
