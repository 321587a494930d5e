#include "export/report/page.hpp"

#include <nlohmann/json.hpp>

namespace pellucid::report {

std::string script_text(const nlohmann::json& data) {
  std::string text;
  for (const char c : data.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)) {
    if (c == '<') {
      text += "\\u003c";
    } else {
      text += c;
    }
  }
  return text;
}

std::string fill_page(std::string_view page, const std::map<std::string_view, std::string>& parts) {
  std::string html;
  std::string_view rest = page;
  for (std::size_t open = 0; (open = rest.find("{{")) != std::string_view::npos;) {
    const std::size_t close = rest.find("}}", open);
    html.append(rest.substr(0, open)).append(parts.at(rest.substr(open + 2, close - open - 2)));
    rest.remove_prefix(close + 2);
  }
  return html.append(rest);
}

nlohmann::json describe_structures(const Ontology& ontology) {
  nlohmann::json structures = nlohmann::json::array();
  for (const Structure& structure : ontology.structures()) {
    structures.push_back({structure.id, ontology.index_of(structure.parent_id), structure.acronym,
                          structure.name, structure.rgb});
  }
  return structures;
}

nlohmann::json describe_own_region(Index id, std::string_view name) {
  return {id, -1, name, "", kOwnRegionRgb};
}

}  // namespace pellucid::report
