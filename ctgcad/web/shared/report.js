// Starts a self-contained report from the data inside it.
import { LabourView } from "./labour-view.js";

const report = JSON.parse(document.getElementById("report-data").textContent);
const { trace } = report;
const view = new LabourView(
  async () => trace,
  async (fetus) => ({ url: report.scalograms[fetus - 1], startS: trace.start_s, endS: trace.end_s }),
);
document.getElementById("summary").replaceWith(view.element);
view.show({
  durationS: trace.end_s,
  startTime: report.start_time && new Date(report.start_time).getTime(),
  revision: 0,
  assessments: report.assessments,
  trend: report.trend,
  scalogramKey: 0,
  isLive: false,
});
view.showReadings(null);
