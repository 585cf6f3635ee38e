import { startActions } from "./actions.js";
import { startLive } from "./live.js";
import { startRecord } from "./record.js";
import { startTrend } from "./trend.js";

function filterCards() {
  const wanted = document.getElementById("filter")?.value.trim().toLowerCase() ?? "";
  for (const card of document.querySelectorAll(".card")) {
    card.hidden = !card.dataset.name.toLowerCase().includes(wanted);
  }
}

startLive(filterCards);
startActions();
document.addEventListener("input", filterCards);
const trend = document.getElementById("trend");
if (trend) startTrend(trend);
const record = document.getElementById("record");
if (record) startRecord(record);
