// Draws the page's figures. Each is the JSON inside an element of class "plot".
const settings = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};
const spatial = { ...settings, modeBarButtons: [["resetCameraDefault3d"]] };

function draw(element, { data, layout }) {
  const style = {
    font: { family: "system-ui, sans-serif", size: 12, color: "#222" },
    margin: layout.scene ? { l: 0, r: 0, t: 0, b: 0 } : { l: 10, r: 10, t: 40, b: 64 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: layout.scene ? "top" : "bottom",
              font: { size: 11 }, bgcolor: "rgba(0,0,0,0)" },
    hoverlabel: { namelength: -1 },
    modebar: { orientation: "v" },
  };
  // On a touch screen a drag scrolls the page, until a tool is chosen.
  if (!layout.scene && matchMedia("(pointer: coarse)").matches) style.dragmode = false;
  return Plotly.react(element, data, { ...style, ...layout }, layout.scene ? spatial : settings);
}

function described(element) {
  return JSON.parse(element.querySelector("script").textContent);
}

// One after another, so that the page answers meanwhile; a folded one waits until it is opened.
async function drawAll() {
  for (const element of document.querySelectorAll(".plot:not(details:not([open]) *)")) {
    if (element.data) continue;
    await draw(element, described(element));
    await new Promise(setTimeout);
  }
  document.body.dataset.drawn = "yes";
}

function startPicker(picker) {
  const { data, layout, points } = described(picker);
  const choices = [...picker.querySelectorAll("select")];
  const choose = index => choices.reduceRight((rest, each) => {
    each.selectedIndex = rest % each.length;
    return Math.floor(rest / each.length);
  }, index);
  function show() {
    const point = points[choices.reduce((at, each) => at * each.length + each.selectedIndex, 0)];
    picker.querySelector(".remark").textContent = point.remark;
    picker.querySelectorAll("dd").forEach((cell, i) => (cell.textContent = point.figures[i]));
    const curves = point.curves.map(([x, y], i) => ({ ...data[i], x: { ...x }, y: { ...y } }));
    draw(picker.querySelector(".curves"), { data: curves, layout: structuredClone(layout) });
  }
  choose(Math.max(points.findIndex(point => point.curves.length), 0));
  picker.addEventListener("change", show);
  show();
}

document.addEventListener("toggle", drawAll, true);
document.querySelectorAll("#picker").forEach(startPicker);
drawAll();
