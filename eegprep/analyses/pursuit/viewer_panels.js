// The panels of the book viewer on one time axis: the map of energy, and three signals below it.
import { PLOT_CONFIG } from "../../lib/plotly.js";
import { BLUE, INK, ORANGE } from "../../lib/traces.js";

const LINE = "#e7ebee";
const LOG_DECADES = 3.5;
const SIGNALS = [
  { name: "signal", title: "Signal (time that does not count is flat)", colour: INK, domain: [0.335, 0.465] },
  { name: "filtered", title: "Sum of the filtered atoms", colour: BLUE, domain: [0.1675, 0.2975] },
  { name: "clicked", title: "Sum of the clicked atoms", colour: ORANGE, domain: [0, 0.13] },
];

// Each scale takes a share of the map's peak to a colour from 0 to 1, and back.
export const SCALES = {
  linear: { title: "Linear", colourOf: (share) => share, shareOf: (colour) => colour },
  root: { title: "Root", colourOf: Math.sqrt, shareOf: (colour) => colour ** 2 },
  log: {
    title: "Log",
    colourOf: (share) => Math.max(1 + Math.log10(share) / LOG_DECADES, 0),
    shareOf: (colour) => 10 ** (LOG_DECADES * (colour - 1)),
  },
};

export const PARAMETERS = {
  iteration: { title: "Iteration", unit: "", decimals: 0 },
  time: { title: "Time", unit: "s", decimals: 3 },
  frequency: { title: "Frequency", unit: "Hz", decimals: 2 },
  scale: { title: "Scale", unit: "s", decimals: 3 },
  amplitude_uv: { title: "Peak to peak", unit: "µV" },
  energy: { title: "Energy", unit: "µV²s" },
  phase: { title: "Phase", unit: "rad", decimals: 2 },
};

const rounded = (value, digits) => String(+value.toPrecision(digits));

export function parameterText(atom, name) {
  const { unit, decimals } = PARAMETERS[name],
    value = atom[name];
  if (value === null) return "none (impulse)";
  return `${decimals === undefined ? rounded(value, 4) : value.toFixed(decimals)} ${unit}`.trim();
}

function energyMap({ density, range_s, range_hz, n_times, n_frequencies }, { colourOf, shareOf }) {
  const peak = density.reduce((a, b) => Math.max(a, b), 0);
  const colours = density.map((value) => (peak ? colourOf(Math.max(value, 0) / peak) : 0));
  const [dx, dy] = [(range_s[1] - range_s[0]) / n_times, (range_hz[1] - range_hz[0]) / n_frequencies];
  const tickvals = [0, 0.25, 0.5, 0.75, 1];
  return {
    type: "heatmap",
    x0: range_s[0] + dx / 2,
    dx,
    y0: range_hz[0] + dy / 2,
    dy,
    z: Array.from({ length: n_frequencies }, (_, row) => colours.subarray(row * n_times, (row + 1) * n_times)),
    zmin: 0,
    zmax: 1,
    zsmooth: "fast",
    colorscale: "Viridis",
    hoverinfo: "skip",
    colorbar: {
      y: 1,
      yanchor: "top",
      len: 0.5,
      ypad: 0,
      x: 1,
      xpad: 6,
      thickness: 10,
      outlinewidth: 0,
      tickvals,
      ticktext: tickvals.map((colour) => rounded(peak * shareOf(colour), 3)),
      title: { text: "Energy density (µV²/Hz)", side: "right" },
    },
  };
}

// An impulse has no frequency, so its mark lies at the top of the map.
function dots(atoms, clicked, [lowHz, highHz]) {
  const each = (choose) => atoms.map((atom) => choose(atom, clicked.includes(atom.iteration)));
  return {
    type: "scatter",
    mode: "markers",
    cliponaxis: false,
    hoverinfo: "text",
    hoverlabel: { align: "left", bgcolor: "#fff" },
    x: each((atom) => atom.time),
    y: each((atom) => atom.frequency ?? highHz - 0.02 * (highHz - lowHz)),
    customdata: each((atom) => atom.iteration),
    text: each((atom) =>
      Object.entries(PARAMETERS)
        .map(([name, { title }]) => `${title}: ${parameterText(atom, name)}`)
        .join("<br>"),
    ),
    marker: {
      symbol: each((atom) => (atom.frequency === null ? "triangle-down" : "circle")),
      size: each((_, isClicked) => (isClicked ? 11 : 7)),
      opacity: 1,
      color: each((atom, isClicked) => (isClicked ? ORANGE : atom.passes ? "#fff" : "rgba(0,0,0,0)")),
      line: { width: 1, color: each((atom, isClicked) => (isClicked ? "#fff" : atom.passes ? INK : "#b9c3cb")) },
    },
  };
}

// The three signals share one range, so that their sizes can be compared.
function sharedRange(panels) {
  let [low, high] = [0, 0];
  for (const { name } of SIGNALS) {
    for (const value of panels[name]) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const margin = 0.05 * (high - low) || 1;
  return [low - margin, high + margin];
}

export function drawPanels(Plotly, element, panels, { clicked, scale, isEpoched }) {
  const { map, start_s, sfreq } = panels,
    range = sharedRange(panels);
  const lines = SIGNALS.map(({ name, colour }, k) => ({
    type: "scatter",
    mode: "lines",
    x0: start_s,
    dx: 1 / sfreq,
    y: panels[name],
    yaxis: `y${k + 2}`,
    line: { color: colour, width: 1 },
    hoverinfo: "skip",
  }));
  const signalAxes = SIGNALS.map(({ domain }, k) => [
    `yaxis${k + 2}`,
    {
      domain,
      range: [...range],
      fixedrange: true,
      nticks: 4,
      gridcolor: LINE,
      zerolinecolor: LINE,
      title: { text: "µV" },
    },
  ]);
  const layout = {
    margin: { l: 58, r: 84, t: 8, b: 42 },
    font: { color: INK, size: 12, family: "system-ui, Liberation Sans, sans-serif" },
    showlegend: false,
    hovermode: "closest",
    hoverdistance: 14,
    xaxis: {
      anchor: "y4",
      range: [...map.range_s],
      gridcolor: LINE,
      zeroline: false,
      exponentformat: "none",
      title: { text: isEpoched ? "Time in the epoch (s)" : "Time (s)", standoff: 6 },
    },
    yaxis: {
      domain: [0.5, 1],
      range: [...map.range_hz],
      showgrid: false,
      zeroline: false,
      title: { text: "Frequency (Hz)" },
    },
    ...Object.fromEntries(signalAxes),
    annotations: SIGNALS.map(({ title, colour, domain }) => ({
      text: title,
      font: { color: colour },
      showarrow: false,
      borderpad: 0,
      xref: "paper",
      x: 0,
      xanchor: "left",
      yref: "paper",
      y: domain[1],
      yanchor: "bottom",
    })),
  };
  // Plotly's own ways of zooming out would not go beyond the part of the map that was computed.
  const config = { ...PLOT_CONFIG, modeBarButtons: [["toImage"]], doubleClick: false, showTips: false };
  return Plotly.react(
    element,
    [energyMap(map, SCALES[scale]), dots(panels.atoms, clicked, map.range_hz), ...lines],
    layout,
    config,
  );
}
