"use strict";
// Names reach the page only through textContent, or already escaped for Plotly.
const dataOf = (holder) => JSON.parse(holder.querySelector("script").textContent);

function showFrame(holder, chart, frames, at) {
  const binding = frames.binding[at] || [];
  const branches = binding.flatMap(([constraint]) => frames.branches[constraint]);
  const along = (axis) => branches.flatMap((branch) => chart.data[0][axis].slice(3 * branch, 3 * branch + 3));
  chart.data[1].x = along("x");
  chart.data[1].y = along("y");
  Plotly.restyle(chart, { "marker.color": [frames.values[at]] }, [2]);
  const named = binding.slice(0, 6).map(([constraint, price]) => `${frames.names[constraint]} ($${price.toFixed(2)}/MWh)`);
  const more = binding.length > named.length ? `, and ${binding.length - named.length} more` : "";
  holder.querySelector("output").textContent = frames.times[at];
  holder.querySelector(".binding").textContent = named.length ? `Binding: ${named.join(", ")}${more}.` : "Nothing binds.";
}

async function draw(holder) {
  const { figure, frames } = dataOf(holder);
  const chart = holder.querySelector(".chart");
  if (chart.clientWidth < 500) {
    figure.layout.font.size = 11;
    figure.layout.xaxis.nticks = 4;
    if (figure.layout.yaxis.scaleanchor) {
      figure.layout.height = Math.min(figure.layout.height, 380);
      figure.data[2].marker.size *= 0.7;
    }
  }
  const options = { responsive: true, displayModeBar: false };
  await Plotly.newPlot(chart, figure.data, figure.layout, options);
  if (frames) {
    const slider = holder.querySelector("input");
    slider.addEventListener("input", () => showFrame(holder, chart, frames, slider.value));
    showFrame(holder, chart, frames, slider.value);
  }
}

function offerStatements(holder) {
  const { charges, lines } = dataOf(holder);
  const select = holder.querySelector("select");
  const [body, foot] = ["tbody", "tfoot"].map((part) => holder.querySelector(part));
  const show = () => {
    body.replaceChildren();
    foot.replaceChildren();
    for (const [charge, amount] of lines[select.selectedIndex]) {
      const row = (charge === charges.length - 1 ? foot : body).insertRow();
      row.insertCell().textContent = charges[charge];
      Object.assign(row.insertCell(), { textContent: amount, className: "figure" });
    }
  };
  select.addEventListener("change", show);
  show();
}

function fitCharts(width) {
  for (const chart of document.querySelectorAll(".chart")) Plotly.relayout(chart, { width, autosize: !width });
}

addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  fitCharts(670);
});
addEventListener("afterprint", () => fitCharts(null));
document.querySelectorAll("#statements").forEach(offerStatements);
Promise.all([...document.querySelectorAll("figure")].map(draw)).then(() => { document.body.dataset.drawn = "yes"; });
