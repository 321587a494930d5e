#include "export/points/detected_cells.hpp"

namespace pellucid {

void CellTally::add(std::span<const DetectedCell> peaks) {
  for (const DetectedCell& peak : peaks) {
    if (peak.score >= threshold) ++(peak.counts_at(threshold) ? cells : debris);
  }
}

void CellTally::announce(const Log& log) const {
  log.info("Found {} cells with a score of {:g} or more.{}", cells, threshold,
           debris == 0
               ? ""
               : fmt::format(" {} more shine in the background channel too, and are left out.", debris));
  if (debris > cells) {
    log.warn(
        "The background channel has taken most of the cells. If it shows the label too, do without it: set "
        "`background: none` in the entry of `detect`.");
  }
}

DetectedCellTable::DetectedCellTable(const std::filesystem::path& file, double threshold)
    : file_(file), tally_{threshold} {
  CsvText header;
  for (const std::string_view column : std::span(kCellColumns).first(kCellColumns.size() - 1))
    header.text(column);
  header.end_row();
  file_.append(header);
}

void DetectedCellTable::append(std::span<const DetectedCell> peaks) {
  constexpr int kDigits = 5;
  CsvText rows;
  for (const DetectedCell& cell : peaks) {
    if (!cell.counts_at(tally_.threshold)) continue;
    for (const float coordinate : cell.zyx) rows.thousandths(coordinate);
    for (const float measure : {cell.diameter_um, cell.brightness, cell.contrast, cell.score})
      rows.number(measure, kDigits);
    rows.end_row();
  }
  file_.append(rows);
  tally_.add(peaks);
}

void DetectedCellTable::publish(const Log& log) {
  file_.publish();
  tally_.announce(log);
}

}  // namespace pellucid
