// The median beats: all leads on one sheet with the marks that can be moved, each lead alone, and the table's thumbnail.

const OVERLAY_ZOOM = 2; // 50 mm/s, as for reading intervals
const OVERLAY_HEIGHT = 35;
const HANDLE = { width: 4.6, height: 1.7, font: 1 }; // mm of paper
const HANDLE_ROWS = [0, 1, 2, 0, null, 1, 2, 1, 0]; // so that close marks do not cover each other's handles
const HANDLE_NAMES = ["P on", "P peak", "P end", "QRS on", null, "J", "T on", "T peak", "T end"];
const BIG_STEP = 5;

const tracesOf = (beat) => beat.traces.map((steps) => unpacked(steps, beat.stepMv));
const lastsMs = (beat) => beat.everyMs * (beat.traces[0].length - 1);
const speedOf = (portrait) => (MM_A_SECOND * portrait.timeScale) / 1000;
const tracesInUse = (review) =>
  tracesOf(review.beat).filter((_, index) => !review.excludes(review.portrait.leads[index]));
const overlayGain = (review) => fittingGain(tracesInUse(review), OVERLAY_HEIGHT - 3 * HANDLE.height);

function drawThumbnail(element, review) {
  const traces = tracesInUse(review);
  const [low, high] = extent(traces.flat());
  const paper = new Paper(element, {
    width: 130,
    height: 46,
    speed: 130 / lastsMs(review.beat),
    gain: 42 / (high - low || 1),
  });
  paper.baseline = 2 + high * paper.gain;
  for (const trace of traces) paper.trace(trace, review.beat.everyMs);
  paper.bounds(review.marks, 38, 46);
}

/** Draw the sheet, and return a function that puts its marks where the review now has them. */
function drawOverlay(review, gain, chosenLead, onMove) {
  const { beat, portrait } = review;
  const speed = OVERLAY_ZOOM * speedOf(portrait);
  const paper = new Paper(byId("overlay"), { width: lastsMs(beat) * speed, height: OVERLAY_HEIGHT, speed, gain });
  const traces = tracesOf(beat);
  paper.rule();
  paper.centre(chosenLead === null ? tracesInUse(review) : [traces[chosenLead]], 3 * HANDLE.height);
  traces.forEach((trace, index) => {
    if (index === chosenLead) paper.trace(trace, beat.everyMs);
    else if (!review.excludes(portrait.leads[index]))
      paper.trace(trace, beat.everyMs, chosenLead === null ? "" : "behind");
  });
  const movable = MARKS.map((_, index) => index).filter((index) => index !== R_PEAK && review.marks[index] !== null);
  for (const index of movable) paper.add(paper.upright(beat.marks[index], 3 * HANDLE.height, paper.height, "was"));
  const handles = movable.map((index) => handleFor(review, index, paper, onMove));
  paper.add(...handles);
  return () => movable.forEach((index, k) => placeHandle(handles[k], review, index, paper));
}

function handleFor(review, index, paper, onMove) {
  const mark = MARKS[index];
  const top = HANDLE_ROWS[index] * HANDLE.height;
  const msAt = (event) =>
    new DOMPoint(event.clientX, 0).matrixTransform(paper.element.getScreenCTM().inverse()).x / paper.speed;
  const moveTo = (ms) => {
    say(
      review.move(index, ms)
        ? ""
        : `${HANDLE_NAMES[index]} can go no further: the marks must stay in order, and on the sheet.`,
    );
    onMove();
  };
  let grabbedAt = 0; // ms from the mark to the pointer, so that taking hold does not move it
  const handle = svg(
    "g",
    {
      id: `mark-${mark}`,
      class: `mark ${waveOf(mark)} ${mark.endsWith("peak") ? "peak" : ""}`,
      tabindex: 0,
      role: "slider",
      "aria-label": `${HANDLE_NAMES[index]}, in ms from the QRS onset`,
      pointerdown(event) {
        grabbedAt = msAt(event) - review.marks[index];
        handle.setPointerCapture(event.pointerId);
      },
      pointermove(event) {
        if (handle.hasPointerCapture(event.pointerId)) moveTo(msAt(event) - grabbedAt);
      },
      keydown(event) {
        const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
        if (!direction) return;
        event.preventDefault();
        moveTo(review.marks[index] + direction * (event.shiftKey ? BIG_STEP : 1) * review.beat.markStepMs);
      },
    },
    paper.upright(0, 3 * HANDLE.height, paper.height, "grip"),
    paper.upright(0, top, paper.height, "tick"),
    svg("rect", { x: -HANDLE.width / 2, y: top, width: HANDLE.width, height: HANDLE.height - 0.1, rx: 0.3 }),
    svg("text", { y: top + 0.7 * HANDLE.height, "font-size": HANDLE.font }, HANDLE_NAMES[index]),
  );
  return handle;
}

function placeHandle(handle, review, index, paper) {
  const zero = review.beat.marks[MARKS.indexOf("qrs_on")];
  const [least, most] = review.limitsOf(index);
  const place = review.marks[index];
  handle.setAttribute("transform", `translate(${place * paper.speed} 0)`);
  for (const [name, ms] of [
    ["min", least],
    ["now", place],
    ["max", most],
  ])
    handle.setAttribute(`aria-value${name}`, Math.round(ms - zero));
}

/** Each lead with its own marks and amplitudes, and the box that takes it out. Returns the gain. */
function drawLeads(review, chosenLead, onChoose, onUse) {
  const { beat, portrait } = review;
  const traces = beat ? tracesOf(beat) : [];
  const height = portrait.leads.length > 4 ? 20 : 30;
  const gain = beat && fittingGain(tracesInUse(review), 1.5 * height);
  const cells = portrait.leads.map((lead, index) => {
    const box = html("input", { type: "checkbox", id: `use-${index}`, change: () => onUse(lead, box.checked) });
    box.checked = !review.excludes(lead);
    const cell = html(
      "div",
      { class: `${index === chosenLead ? "chosen" : ""} ${box.checked ? "" : "out"}` },
      html("label", {}, box, lead),
    );
    if (!beat) return cell;
    const choose = () => onChoose(index);
    const sheet = svg("svg", {
      id: `lead-${index}`,
      role: "button",
      tabindex: 0,
      "aria-label": `Show ${lead} alone`,
      click: choose,
    });
    sheet.addEventListener("keydown", (event) => event.key === "Enter" && choose());
    const paper = new Paper(sheet, {
      width: lastsMs(beat) * speedOf(portrait),
      height,
      speed: speedOf(portrait),
      gain,
    });
    paper.rule();
    paper.centre([traces[index]]);
    paper.bounds(shifted(beat.leadMarks[index], review), paper.baseline - 1.5, paper.baseline + 1.5);
    paper.trace(traces[index], beat.everyMs);
    const amplitudes = ["P", "R", "T", "ST"].map((name, k) => html("span", {}, `${name} ${beat.amplitudes[index][k]}`));
    cell.append(sheet, html("small", {}, ...amplitudes));
    return cell;
  });
  byId("leads").className = cells.length === 12 ? "twelve" : cells.length < 4 ? "few" : "";
  byId("leads").replaceChildren(...cells);
  return gain;
}

/** A lead's or a beat's own marks, moved as far as the reviewer has moved those of the median beat. */
function shifted(marks, review) {
  const now = review.marks;
  return marks.map((ms, index) => {
    if (ms === null || review.lacks(waveOf(MARKS[index]))) return null;
    return ms + (now[index] === null ? 0 : now[index] - review.beat.marks[index]);
  });
}
