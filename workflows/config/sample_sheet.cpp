#include "workflows/config/sample_sheet.hpp"

#include <numeric>

#include "core/text/csv.hpp"
#include "workflows/config/keys.hpp"

namespace pellucid {
namespace {

constexpr std::string_view kSpecimenSection = "specimen.";

/// The keys that a column's heading can name.
class SheetKeys {
 public:
  SheetKeys() {
    Config sample;
    for (const Key& key : keys_of(sample)) {
      sections_.insert(key.name.substr(0, key.name.find('.')));
      if (key.name.starts_with(kSpecimenSection))
        of_specimen_.push_back(key.name.substr(kSpecimenSection.size()));
    }
  }

  /// The way to a column's value within a specimen's entry.
  std::vector<std::string> route_of(const std::string& heading) const {
    const std::string key = comparable_name(heading);
    if (key != "traits" && std::ranges::count(of_specimen_, key) > 0) return {key};
    const std::string section = key.substr(0, key.find('.'));
    if (section == key || !(sections_.contains(section) || section == "traits")) return {"traits", heading};
    std::vector<std::string> route{section};
    for (std::size_t dot = heading.find('.'); dot != std::string::npos;) {
      const std::size_t next = heading.find('.', dot + 1);
      route.push_back(heading.substr(dot + 1, next - dot - 1));
      dot = next;
    }
    return route;
  }

  /// The key that a trait's name nearly is, or nothing. Short words are near each other by chance.
  std::string resembled_by(const std::string& trait) const {
    constexpr std::size_t kShortestTelling = 7;
    return trait.size() < kShortestTelling ? "" : closest_name(comparable_name(trait), of_specimen_);
  }

 private:
  std::set<std::string> sections_;
  std::vector<std::string> of_specimen_;
};

Value empty_map(std::string key, std::string origin) {
  return {.kind = Value::Kind::kMap, .key = std::move(key), .origin = std::move(origin)};
}

void start_paths_from(const std::filesystem::path& folder, Value& value) {
  value.folder = folder;
  for (Value& child : value.children) start_paths_from(folder, child);
}

/// A field, within maps for all but the last part of its route.
Value field_as_value(const std::string& text, const std::vector<std::string>& route,
                     const std::string& origin) {
  const bool is_list =
      route[0] != "traits" && route[0] != "group" && text.starts_with('[') && text.ends_with(']');
  Value value = is_list ? parse_yaml(text, origin)
                        : Value{.kind = Value::Kind::kScalar, .text = text, .origin = origin};
  for (auto part = route.rbegin(); part != route.rend(); ++part) {
    value.key = *part;
    Value parent = empty_map("", origin);
    parent.children.push_back(std::move(value));
    value = std::move(parent);
  }
  return value;
}

}  // namespace

SampleSheet read_sample_sheet(const std::filesystem::path& file) {
  if (file.extension() == ".xlsx" || file.extension() == ".xls" || file.extension() == ".ods")
    throw InputError("'{}' is a workbook. Save its sheet as CSV, and name that under `specimens`.",
                     file.string());
  CsvReader table(file, {{"name"}, {"specimen"}});
  const CsvRow& header = table.header();
  const Index name = table.column(table.layout() == 0 ? "name" : "specimen");
  std::vector<Index> columns(header.size());
  std::iota(columns.begin(), columns.end(), 0);
  table.learn_decimal_mark(columns);
  std::vector<CsvRow> rows;
  SampleSheet sheet{empty_map("specimens", file.string()), {}};
  for (CsvRow row; table.next(row);) {
    const std::string own = plain_text(row[name]);
    if (own.empty()) throw table.error(row, "the name is empty. Name the specimen, or remove the row.");
    if (const Value* earlier = sheet.specimens.find(own))
      throw table.error(row, fmt::format("'{}' is given twice (see {}). Keep one.", own, earlier->origin));
    sheet.specimens.children.push_back(empty_map(own, fmt::format("{}, line {}", file.string(), row.line())));
    rows.push_back(row);
  }
  if (rows.empty()) throw InputError("'{}' lists no specimens. Give a row for each.", file.string());

  const SheetKeys keys;
  for (const Index column : columns) {
    const std::string heading = plain_text(header[column]);
    // A column without a heading holds R's or pandas' row numbers, or notes in the margin.
    if (column == name || heading.empty() || table.column(header[column]) < 0) continue;
    const std::vector<std::string> route = keys.route_of(heading);
    if (const std::string meant = keys.resembled_by(heading); route[0] == "traits" && !meant.empty())
      sheet.remarks.push_back(
          fmt::format("'{}': the column '{}' is taken for a trait. Did you mean the key '{}'?", file.string(),
                      heading, meant));
    std::vector<std::string> fields;
    if (route[0] == "traits" || route[0] == "registration" || route.back().ends_with("_um")) {
      fields = fields_with_plain_numbers(table, rows, column);
    } else {
      for (const CsvRow& row : rows) fields.push_back(plain_text(row[column]));
    }
    for (std::size_t i = 0; i < rows.size(); ++i) {
      Value& entry = sheet.specimens.children[i];
      // An empty field leaves what all specimens share.
      if (!fields[i].empty() && fields[i] != "NA")
        entry.merge(field_as_value(fields[i], route, entry.origin));
    }
  }
  start_paths_from(file.parent_path(), sheet.specimens);
  if (table.guessed_code_page())
    sheet.remarks.push_back(
        fmt::format("'{}' is not UTF-8, and is read as Windows-1252. If its letters come out wrong, save it "
                    "as CSV UTF-8.",
                    file.string()));
  return sheet;
}

}  // namespace pellucid
