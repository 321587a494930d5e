#include "export/statistics/cohort.hpp"

#include <set>

#include "core/runtime/error.hpp"
#include "core/text/csv.hpp"
#include "export/statistics/level_spelling.hpp"
#include "export/tables/region_columns.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid::study {
namespace {

std::vector<std::string> values_among(const std::vector<Subject>& subjects, std::string_view trait) {
  const std::string wanted = comparable_name(trait);
  std::vector<std::string> values(subjects.size());
  bool is_known = false;
  for (std::size_t i = 0; i < subjects.size(); ++i) {
    for (const auto& [name, value] : subjects[i].traits) {
      if (comparable_name(name) != wanted) continue;
      is_known = true;
      if (!is_missing_value(value)) values[i] = value;
    }
    if (wanted != "group" || subjects[i].group.empty()) continue;
    is_known = true;
    values[i] = subjects[i].group;
  }
  return is_known ? values : std::vector<std::string>();
}

}  // namespace

bool is_missing_value(std::string_view text) {
  return text.empty() || text == "NA" ||
         std::ranges::count(std::array{"n/a", "#n/a", "nan"}, to_lower(text)) > 0;
}

Cohort::Cohort(std::vector<Subject> all, bool by_ipsilateral_side, std::vector<Subject> as_listed)
    : subjects(std::move(all)), has_ipsilateral(by_ipsilateral_side), listed_(std::move(as_listed)) {
  if (listed_.empty()) listed_ = subjects;
  const bool has_groups =
      std::ranges::any_of(subjects, [](const Subject& each) { return !each.group.empty(); });
  const auto group_name = [&](const Subject& each) -> std::string { return has_groups ? each.group : "all"; };
  std::set<std::string> file_names;
  for (const Subject& subject : subjects) {
    const std::string name = group_name(subject);
    if (name.empty())
      throw InputError("'{}' has no group. Set its specimen.group, which in a study is `group`.",
                       subject.name);
    if (std::ranges::count(groups, name) > 0) continue;
    if (!file_names.insert(to_lower(file_name_for(name))).second ||
        std::ranges::any_of(groups, [&](const std::string& other) { return look_alike(name, other); })) {
      throw InputError(
          "The group of '{}', '{}', differs from another only in case or punctuation. Spell them alike, or "
          "clearly apart.",
          subject.name, name);
    }
    groups.push_back(name);
  }
  sort_as_listed("group", groups);
  members.resize(groups.size());
  for (Index animal = 0; animal < size(); ++animal) {
    group_of.push_back(std::ranges::find(groups, group_name(subjects[animal])) - groups.begin());
    if (!subjects[animal].is_used()) continue;
    members[group_of.back()].push_back(animal);
    used.push_back(animal);
  }
}

void Cohort::sort_as_listed(std::string_view trait, std::vector<std::string>& levels) const {
  const std::vector<std::string> values = values_among(listed_, trait);
  std::ranges::stable_sort(levels, {},
                           [&](const std::string& level) { return std::ranges::find(values, level); });
}

std::array<std::string_view, 3> Cohort::side_names() const {
  return has_ipsilateral ? kIpsilateralNames : kSideNames;
}

std::vector<std::string> Cohort::trait_names() const {
  std::map<std::string, std::string> by_spelling;
  for (const Subject& subject : subjects) {
    for (const auto& [name, value] : subject.traits) by_spelling.try_emplace(comparable_name(name), name);
  }
  std::vector<std::string> names;
  names.reserve(by_spelling.size());
  for (const auto& [spelling, name] : by_spelling) names.push_back(name);
  return names;
}

std::vector<std::string> Cohort::with_trait_columns(std::vector<std::string> columns) const {
  // These have a meaning to `compare`, in whichever table it reads them.
  constexpr auto kReserved =
      std::to_array<std::string_view>({"status", "verdict", "parent_id", "anatomical_side"});
  for (std::string name : trait_names()) {
    if (std::ranges::count(kReserved, comparable_name(name)) > 0) name.insert(0, "trait_");
    while (std::ranges::count(columns, comparable_name(name), comparable_name) > 0) name.insert(0, "trait_");
    columns.push_back(name);
  }
  return columns;
}

std::vector<std::string> Cohort::traits_of(Index animal) const {
  std::vector<std::string> fields;
  for (const std::string& name : trait_names()) fields.push_back(values_of(name)[animal]);
  return fields;
}

std::vector<std::string> Cohort::values_of(std::string_view trait) const {
  return values_among(subjects, trait);
}

}  // namespace pellucid::study
