#include "ingest/atlas/ontology_file.hpp"

#include <charconv>
#include <cmath>
#include <functional>

#include "core/text/csv.hpp"
#include "ingest/atlas/colour.hpp"
#include "ingest/reader/json_file.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using Names = std::vector<std::string>;

Names id_keys() {
  return {"annotation_value", "id", "structure_id", "label_id", "region_id", "identifier", "label", "index"};
}
Names name_keys() { return {"name", "structure_name", "region_name", "safe_name"}; }
Names acronym_keys() { return {"acronym", "abbreviation"}; }

/// A row of a table or an object of JSON: the text under the first of the keys that it has.
struct Record {
  std::function<std::string(const Names& keys)> text;
  /// NaN if it is empty.
  std::function<double(const Names& keys)> number;
  std::string place;  ///< for messages
};

Label to_label(double value, const Record& record) {
  if (!(value >= 0 && value <= 0xffffffff) || value != std::floor(value)) {
    throw InputError("{}: an id is missing or is not a whole number from 0 to 4294967295. Correct it.",
                     record.place);
  }
  return static_cast<Label>(value);
}

Label parent_of(const Record& record, Label id, Label enclosing) {
  double parent = record.number({"parent_structure_id", "parent_id", "parent_identifier", "parent"});
  if (std::isnan(parent)) {
    // From the root to the structure itself, as "/997/8/" or "[997, 8]".
    const std::vector<double> path = parse_numbers(record.text({"structure_id_path"}), "/[],\"");
    parent = path.size() > 1 ? path.end()[-2] : enclosing;
  }
  return parent == -1 || parent == id ? 0 : to_label(parent, record);
}

/// A structure without a usable colour gets one from its id.
std::array<std::uint8_t, 3> colour_of(const Record& record, Label id) {
  std::vector<double> parts = parse_numbers(record.text({"rgb_triplet", "rgb"}), "[](), \"");
  if (parts.empty()) {
    parts = parse_numbers(fmt::format("{} {} {}", record.text({"r", "red"}), record.text({"g", "green"}),
                                      record.text({"b", "blue"})));
  }
  if (parts.size() == 3 && std::ranges::all_of(parts, [](double part) { return part >= 0 && part <= 255; })) {
    return {static_cast<std::uint8_t>(parts[0]), static_cast<std::uint8_t>(parts[1]),
            static_cast<std::uint8_t>(parts[2])};
  }
  // Spreadsheets drop leading zeros, as Allen's own table does.
  std::string hex = record.text({"color_hex_triplet", "color", "colour"});
  std::erase(hex, '#');
  std::uint32_t rgb = 0;
  const auto parsed = std::from_chars(hex.data(), hex.data() + hex.size(), rgb, 16);
  if (hex.empty() || hex.size() > 6 || parsed.ptr != hex.data() + hex.size()) return colour_for(id);
  return {static_cast<std::uint8_t>(rgb >> 16), static_cast<std::uint8_t>(rgb >> 8),
          static_cast<std::uint8_t>(rgb)};
}

/// Returns the record's id.
Label add_structure(const Record& record, Label enclosing, std::vector<Structure>& structures) {
  const Label id = to_label(record.number(id_keys()), record);
  if (id == 0) return id;
  Structure structure{id, parent_of(record, id, enclosing), record.text(acronym_keys()),
                      record.text(name_keys()), colour_of(record, id)};
  if (structure.name.empty())
    structure.name = structure.acronym.empty() ? std::to_string(id) : structure.acronym;
  if (structure.acronym.empty()) structure.acronym = structure.name;
  structures.push_back(std::move(structure));
  return id;
}

/// BrainGlobe 3 links rows by an identifier that need not be the value in the annotation.
void translate_parents(const std::unordered_map<Label, Label>& ids, std::vector<Structure>& structures) {
  for (Structure& structure : structures) {
    if (const auto found = ids.find(structure.parent_id); found != ids.end())
      structure.parent_id = found->second;
  }
}

CsvReader open_table(const fs::path& file) {
  std::vector<Names> layouts;
  for (const std::string& id : id_keys()) {
    for (const Names& keys : {name_keys(), acronym_keys()}) {
      for (const std::string& name : keys) layouts.push_back({id, name});
    }
  }
  try {
    return {file, layouts};
  } catch (const InputError&) {
    throw InputError(
        "'{}' is not an ontology: it is not JSON, and has no header with the columns 'id' and 'name'. "
        "Add such a line above the structures.",
        file.string());
  }
}

bool is_legacy_encoded(const fs::path& file) {
  TextReader reader(file);
  std::string text;
  while (reader.append_to(text)) text.clear();
  return reader.guessed_code_page();
}

std::vector<Structure> read_table(const fs::path& file) {
  CsvReader table = open_table(file);
  std::map<Names, Index> columns;
  const auto column = [&](const Names& keys) {
    auto [found, is_new] = columns.try_emplace(keys, -1);
    for (std::size_t i = 0; is_new && found->second < 0 && i < keys.size(); ++i)
      found->second = table.column(keys[i]);
    return found->second;
  };
  CsvRow row;
  const auto number = [&](const Names& keys) {
    // A spreadsheet shows 614454277 as 6.14E+08, and saves what it shows.
    const std::string_view text = row[column(keys)];
    const std::size_t exponent = text.find_first_of("eE");
    const double value = table.number(row, column(keys));
    if (exponent != std::string_view::npos && value >= std::pow(10.0, static_cast<double>(exponent) - 1)) {
      throw table.error(row,
                        fmt::format("the id {} has lost digits. Save the column as whole numbers.", text));
    }
    return value;
  };
  Record record{[&](const Names& keys) { return std::string(row[column(keys)]); }, number, ""};
  std::vector<Structure> structures;
  std::unordered_map<Label, Label> ids_by_identifier;
  while (table.next(row)) {
    record.place = fmt::format("'{}', line {}", file.string(), row.line());
    const Label id = add_structure(record, 0, structures);
    if (column({"identifier"}) >= 0 && column({"parent_identifier"}) >= 0) {
      ids_by_identifier[to_label(record.number({"identifier"}), record)] = id;
    }
  }
  translate_parents(ids_by_identifier, structures);
  return structures;
}

void add_json(const Json& node, Label enclosing, const fs::path& file, std::vector<Structure>& structures) {
  if (node.is_array()) {
    for (const Json& item : node) add_json(item, enclosing, file, structures);
    return;
  }
  Record record;
  record.text = [&](const Names& keys) -> std::string {
    for (const std::string& key : keys) {
      if (!node.contains(key) || node[key].is_null()) continue;
      return node[key].is_string() ? std::string(trim(node[key].get<std::string>())) : node[key].dump();
    }
    return "";
  };
  record.number = [&](const Names& keys) {
    const std::string text = record.text(keys);
    return text.empty() ? NAN : parse_number(text).value_or(INFINITY);
  };
  record.place = fmt::format("'{}', structure {} ('{}')", file.string(), structures.size() + 1,
                             record.text(name_keys()));
  const Label id = add_structure(record, enclosing, structures);
  if (node.contains("children") && node["children"].is_array())
    add_json(node["children"], id, file, structures);
}

std::vector<Structure> read_json(const fs::path& file) {
  return interpret_json_file(file, "an ontology", [&](const Json& json) {
    std::vector<Structure> structures;
    add_json(json.contains("msg")          ? json["msg"]
             : json.contains("structures") ? json["structures"]
                                           : json,
             0, file, structures);
    return structures;
  });
}

}  // namespace

Ontology read_ontology(const fs::path& file, const Log& log) {
  const std::string text = read_header_file(file);
  const bool is_json = trim(text).starts_with('{') || trim(text).starts_with('[') ||
                       to_lower(file.extension().string()) == ".json";
  const std::vector<Structure> structures = is_json ? read_json(file) : read_table(file);
  if (is_legacy_encoded(file)) {
    log.warn("'{}' is not UTF-8, so it was read as Windows-1252. Save it as UTF-8 if names look wrong.",
             file.string());
  }
  if (structures.empty()) {
    throw InputError("'{}' lists no structures. Give an ontology with ids and names, or none.",
                     file.string());
  }
  try {
    return Ontology(structures);
  } catch (const InputError& error) {
    throw InputError("'{}': {}", file.string(), error.what());
  }
}

}  // namespace pellucid
