#include "export/points/swc.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <span>
#include <unordered_map>

#include "core/runtime/error.hpp"
#include "core/text/line_reader.hpp"

namespace pellucid {
namespace {

constexpr std::size_t kSwcColumns = 7;

/// Most programs separate with spaces, some with tabs or commas.
std::vector<std::string_view> swc_fields(std::string_view line) {
  // Otherwise a comma is a decimal mark.
  const bool commas_separate = line.find_first_of(" \t") == std::string_view::npos ||
                               line.find(", ") != std::string_view::npos ||
                               line.find(",\t") != std::string_view::npos;
  const char* separators = commas_separate ? " \t," : " \t";
  std::vector<std::string_view> fields;
  for (std::size_t start = 0;
       (start = line.find_first_not_of(separators, start)) != std::string_view::npos;) {
    fields.push_back(line.substr(start, line.find_first_of(separators, start) - start));
    start += fields.back().size();
  }
  return fields;
}

/// Empty unless the first `count` fields are finite numbers, with a decimal point or comma.
std::vector<double> leading_numbers(std::span<const std::string_view> fields, std::size_t count) {
  std::vector<double> numbers;
  for (const std::string_view field : fields.first(std::min(count, fields.size()))) {
    std::string text(field);
    std::ranges::replace(text, ',', '.');
    if (const auto number = parse_number(text); number && std::isfinite(*number)) numbers.push_back(*number);
  }
  return numbers.size() == count ? numbers : std::vector<double>();
}

}  // namespace

Swc Swc::read(const std::filesystem::path& file) {
  struct Link {
    double parent_id;
    Index line;
  };
  Swc swc;
  std::vector<Link> links;
  std::unordered_map<double, Index> place_of_id;
  std::vector<double> offset(3);
  const auto fault = [&](Index line, const std::string& problem) {
    return InputError("'{}', line {}: {}", file.string(), line, problem);
  };
  LineReader lines(file);
  while (const std::optional<std::string_view> next = lines.next()) {
    const std::string_view line = trim(*next);
    if (line.starts_with('#')) {
      // Janelia's Workstation writes positions relative to this.
      const std::vector<std::string_view> words = swc_fields(line.substr(1));
      const auto stated = words.size() == 4 && words[0] == "OFFSET"
                              ? leading_numbers(std::span(words).subspan(1), 3)
                              : std::vector<double>();
      if (stated.empty()) {
        swc.comments.emplace_back(line);
      } else {
        offset = stated;
      }
    }
    const std::size_t remark = std::min(line.find('#'), line.size());
    const std::vector<std::string_view> fields = swc_fields(trim(line.substr(0, remark)));
    if (fields.empty()) continue;
    const std::vector<double> n = leading_numbers(fields, kSwcColumns);
    if (n.empty())
      throw fault(lines.number(),
                  "a node needs seven numbers: id, type, x, y, z, radius and parent. Correct the line, or "
                  "start it with #.");
    if (!place_of_id.emplace(n[0], std::ssize(links)).second)
      throw fault(lines.number(), fmt::format("the id {} is used twice. Give each node its own.", n[0]));
    links.push_back({n[6], lines.number()});
    swc.nodes.push_back({fmt::format("{} {}", fields[0], fields[1]),
                         {n[2] + offset[0], n[3] + offset[1], n[4] + offset[2]},
                         n[5],
                         fmt::format("{}{}{}", fmt::join(std::span(fields).subspan(kSwcColumns - 1), " "),
                                     remark < line.size() ? " " : "", line.substr(remark))});
  }
  if (swc.nodes.empty())
    throw InputError("'{}' has no nodes. Give an SWC file with a traced neuron.", file.string());
  for (std::size_t i = 0; i < links.size(); ++i) {
    if (const auto parent = place_of_id.find(links[i].parent_id); parent != place_of_id.end()) {
      swc.nodes[i].parent = parent->second;
    } else if (links[i].parent_id > 0) {
      throw fault(links[i].line,
                  fmt::format("there is no parent {}. Add that node, or make this one a root with -1.",
                              links[i].parent_id));
    }
  }
  return swc;
}

std::string Swc::text() const {
  std::string text;
  for (const std::string& comment : comments) text += comment + '\n';
  for (const Node& node : nodes)
    text +=
        fmt::format("{} {:.3f} {:.4g} {}\n", node.before, fmt::join(node.xyz, " "), node.radius, node.after);
  return text;
}

}  // namespace pellucid
