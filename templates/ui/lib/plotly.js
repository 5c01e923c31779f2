// Plotly, which is large, and so is loaded only by the screens that draw with it.
import { h } from "./dom.js";

let loading;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) =>
    document.head.append(h("script", { src: "plotly.js", onload: () => resolve(window.Plotly), onerror: reject })),
  );
  return loading;
}

// Plotly reads tags and %{...} in its labels. This makes a name from a file show as it is.
export function plain(text) {
  return String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud", "sendDataToCloud"],
};
