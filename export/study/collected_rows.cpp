#include "export/study/collected_rows.hpp"

#include <set>

#include "export/tables/region_columns.hpp"

namespace pellucid::study {
namespace {

constexpr auto kPlaceColumns =
    std::to_array<std::string_view>({"specimen", "group", "verdict", "structure_id", "acronym", "name",
                                     "parent_id", "hemisphere", "anatomical_side"});

}  // namespace

CollectedRows::CollectedRows(std::filesystem::path path, const std::vector<std::string>& left_out)
    : file(std::move(path)),
      table(file, {{"specimen", "structure_id"}, {"specimen", "acronym"}, {"specimen", "name"}}) {
  std::vector<Index> numbers;
  for (Index number = 0; number < table.header().size(); ++number) {
    const std::string name = plain_text(table.header()[number]);
    if (std::ranges::count(kPlaceColumns, comparable_name(name)) > 0)
      named_[comparable_name(name)] = table.column(name);
    if (name.empty() || named_.contains(comparable_name(name))) continue;
    if (std::ranges::count(columns, name, &TableColumn::name) > 0)
      throw table.error(table.header(), fmt::format("two columns are named '{}'. Rename one.", name));
    if (comparable_name(name) == "status") named_["status"] = number;
    columns.push_back({number, name});
    numbers.push_back(number);
  }
  table.learn_decimal_mark(numbers);
  std::set<std::string> seen;
  while (table.next(row_)) {
    if (seen.insert(field("specimen")).second) {
      found.listed.push_back({field("specimen"), field("group")});
      listed_rows.push_back(row_);
    }
    if (std::ranges::count(left_out, field("specimen")) == 0) add_row();
  }
  for (const std::string& name : left_out) {
    if (seen.contains(name)) continue;
    throw InputError(
        "'{}' is to be left out, but '{}' has no such specimen. Check its spelling, and give each its own "
        "--exclude.",
        name, file.string());
  }
  if (entries.empty())
    throw InputError("'{}' has no rows to compare. Give a row for each specimen and region.", file.string());
  link_parents();
}

std::string CollectedRows::field(const std::string& name) const {
  return named_.contains(name) ? plain_text(row_[named_.at(name)]) : "";
}

std::optional<Index> CollectedRows::id_in(const std::string& name) const {
  const double id = named_.contains(name) ? table.number(row_, named_.at(name)) : NAN;
  if (std::isnan(id)) return std::nullopt;
  if (id != std::trunc(id) || std::abs(id) > UINT32_MAX)
    throw table.error(
        row_, fmt::format("the {} '{}' is no structure's id. Give a whole number.", name, field(name)));
  return static_cast<Index>(id);
}

Index CollectedRows::animal_of_row() {
  const Subject own{
      field("specimen"), is_missing_value(field("group")) ? "" : field("group"), {}, field("verdict")};
  if (own.name.empty()) throw table.error(row_, "the specimen is empty. Name it in every row.");
  const auto [known, is_new] = animals_.try_emplace(own.name, std::ssize(found.subjects));
  if (is_new) {
    found.subjects.push_back(own);
    first_rows.push_back(row_);
  }
  if (const std::string& group = found.subjects[known->second].group; group != own.group) {
    throw table.error(row_, fmt::format("'{}' is in the group '{}', but was in '{}' above. Give each "
                                        "animal a name of its own, and one group.",
                                        own.name, own.group, group));
  }
  return known->second;
}

Index CollectedRows::region_of_row() {
  const Region own{id_in("structure_id"), field("acronym"), field("name")};
  if (!own.id && own.label() == "0")
    throw table.error(row_, "the region is not named. Name it, or remove the row.");
  const std::string key = own.key();
  const auto [known, is_new] = regions_.try_emplace(key, std::ssize(found.regions));
  if (is_new) {
    found.regions.push_back(own);
    parent_ids_.push_back(id_in("parent_id"));
  }
  if (const Region& first = found.regions[known->second];
      comparable_name(first.label()) != comparable_name(own.label())) {
    throw table.error(
        row_, fmt::format("structure {} is '{}', but was '{}' above. Count all animals with one atlas.", key,
                          own.label(), first.label()));
  }
  return known->second;
}

Index CollectedRows::side_of_row() {
  const std::string word = to_lower(field("hemisphere"));
  constexpr std::array<std::array<std::string_view, 3>, 5> kSpellings{
      {kSideNames,
       {"l", "r", "both"},
       {"left", "right", ""},
       kIpsilateralNames,
       {"ipsilateral", "contralateral", "total"}}};
  for (const auto& names : kSpellings) {
    const Index side = std::ranges::find(names, word) - names.begin();
    if (side == kSides) continue;
    const bool is_relative = names[0].starts_with("ipsi");
    if (side != Index{kTotal} && (found.has_side[0] || found.has_side[1]) &&
        is_relative != found.has_ipsilateral)
      throw table.error(row_,
                        "some hemispheres are left and right, and others ipsi and contra. Give every "
                        "specimen its `ipsilateral` side, or none.");
    found.has_ipsilateral = found.has_ipsilateral || is_relative;
    found.has_side[side] = true;
    return side;
  }
  throw table.error(
      row_, fmt::format("the hemisphere '{}' is not one of left, right, ipsi, contra and total. Correct it.",
                        word));
}

void CollectedRows::add_row() {
  const Index animal = animal_of_row(), place = region_of_row() * kSides + side_of_row();
  if (const auto [earlier, is_new] = lines_.try_emplace({animal, place}, row_.line()); !is_new) {
    throw table.error(
        row_, fmt::format("'{}' has '{}' already, in line {}. Add such rows up, or tell them apart in a "
                          "column `hemisphere`.",
                          field("specimen"), found.regions[place / kSides].label(), earlier->second));
  }
  const std::string status = field("status");
  entries.push_back({animal, place, row_.line(), status == "partial",
                     !found.subjects[animal].is_used() || is_unusable(status)});
  for (TableColumn& column : columns) {
    // Merged cells give a trait in an animal's first row alone.
    if (!row_[column.number].empty() && first_rows[animal][column.number] != row_[column.number])
      column.varies_at.try_emplace(animal, row_.line());
    if (column.fault) continue;
    try {
      const double value = table.number(row_, column.number);
      column.values.push_back(std::isfinite(value) ? static_cast<float>(value) : NAN);
    } catch (const InputError& fault) {
      column.fault = fault;
    }
  }
}

void CollectedRows::link_parents() {
  for (Index row = 0; row < std::ssize(found.regions); ++row) {
    const auto parent =
        parent_ids_[row] ? regions_.find(std::to_string(parent_ids_[row].value_or(0))) : regions_.end();
    if (parent != regions_.end() && parent->second != row) found.regions[row].parent = parent->second;
  }
}

}  // namespace pellucid::study
