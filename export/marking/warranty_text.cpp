#include "export/marking/warranty_text.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "core/text/text.hpp"

namespace pellucid::marking {
namespace {

std::string share_html(const Share& share) {
  if (std::isnan(share.value)) return "<td>–</td><td></td>";
  return fmt::format(
      R"(<td><b>{:.2f}</b> <span class="note">{:.2f} to {:.2f}</span></td>)"
      R"(<td><span class="interval"><i style="left: {:.1f}%; right: {:.1f}%"></i><b style="left: {:.1f}%"></b></span></td>)",
      share.value, share.low, share.high, 100 * share.low, 100 * (1 - share.high), 100 * share.value);
}

std::string row_html(const Accuracy& accuracy, std::string_view kind) {
  return fmt::format("<tr><th>{}{}</th><td>{}</td><td>{}</td>{}{}</tr>", kind, escape_markup(accuracy.name),
                     accuracy.tiles, accuracy.marked, share_html(accuracy.precision),
                     share_html(accuracy.recall));
}

}  // namespace

nlohmann::ordered_json describe_checks(const Checks& checks) {
  using Json = nlohmann::ordered_json;
  const auto describe = [](const Share& share) {
    return Json{{"value", share.value}, {"ci_low", share.low}, {"ci_high", share.high}};
  };
  const Accuracy accuracy(checks.tiles);
  Json tiles = Json::array();
  for (const auto& [marked, found, counted, confirmed, depth_um] : checks.tiles) {
    tiles.push_back({{"marked", marked},
                     {"found", found},
                     {"counted", counted},
                     {"confirmed", confirmed},
                     {"depth_um", depth_um}});
  }
  return {{"precision", describe(accuracy.precision)},
          {"recall", describe(accuracy.recall)},
          {"tiles", tiles},
          {"tiles_trained_on", checks.trained_on}};
}

std::vector<Warranty> warranties_in(std::span<const GroupedSummary> summaries) {
  using Json = nlohmann::json;
  std::map<std::string, std::map<std::string, std::vector<TileCheck>>> by_entry;
  for (const auto& [group, text] : summaries) {
    const Json detections = Json::parse(text).value("detect", Json::object());
    for (const auto& [entry, detection] : detections.items()) {
      for (const Json& tile : detection.value("checked", Json::object()).value("tiles", Json::array())) {
        by_entry[entry][group].push_back(
            {tile.at("marked"), tile.at("found"), tile.at("counted"), tile.at("confirmed"),
             tile.at("depth_um").is_null() ? NAN : tile.at("depth_um").get<double>()});
      }
    }
  }
  std::vector<Warranty> warranties;
  warranties.reserve(by_entry.size());
  for (const auto& [entry, by_group] : by_entry) warranties.emplace_back(entry, by_group);
  return warranties;
}

void log_checks(const std::string& summary, const Log& log) {
  const auto detections = nlohmann::json::parse(summary).value("detect", nlohmann::json::object());
  for (const auto& [entry, detection] : detections.items()) {
    if (!detection.contains("checked")) continue;
    if (const Index used = detection["checked"]["tiles_trained_on"]; used > 0) {
      log.warn(
          "{} of the tiles in detect.{}.checked hold answers that the model was fitted to, and are left out.",
          used, entry);
    } else if (detection["checked"]["tiles"].empty()) {
      log.info("detect.{}.checked has no tile of this specimen.", entry);
    }
  }
  const GroupedSummary alone{"", summary};
  for (const Warranty& warranty : warranties_in({&alone, 1})) {
    log.info("{}", warranty.methods());
    for (const std::string& caution : warranty.cautions()) log.warn("{}", caution);
  }
}

std::string methods_html(std::span<const Warranty> warranties) {
  std::string html;
  for (const Warranty& warranty : warranties)
    html += fmt::format("<p>{}</p>", escape_markup(warranty.methods()));
  return html;
}

std::string warranties_html(std::span<const Warranty> warranties) {
  if (warranties.empty()) return "";
  std::string html =
      R"(<section id="warranty" class="card"><h2>How far the counts hold</h2><p class="note">In random tiles, a )"
      "person marked every cell. Precision is the share of the counted cells that were marked, and recall "
      "the "
      "share of the marked ones that were counted. The ranges are 95% confidence intervals.</p>";
  for (const Warranty& warranty : warranties) {
    html += fmt::format(R"(<table class="warranty"><thead><tr><th>{}</th><th>Tiles</th><th>Marked cells</th>)"
                        R"(<th colspan="2">Precision</th><th colspan="2">Recall</th></tr></thead><tbody>{})",
                        escape_markup(warranty.entry), row_html(warranty.all, ""));
    for (const Accuracy& group : warranty.groups) html += row_html(group, "Group ");
    for (const Accuracy& depth : warranty.depths) html += row_html(depth, "Tiles ");
    html += "</tbody></table>";
    for (const std::string& caution : warranty.cautions())
      html += fmt::format(R"(<p class="caution">{}</p>)", escape_markup(caution));
  }
  return html + "</section>";
}

}  // namespace pellucid::marking
