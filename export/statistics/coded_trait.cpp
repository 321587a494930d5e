#include "export/statistics/coded_trait.hpp"

#include <fmt/ranges.h>

#include <cmath>
#include <regex>

#include "core/runtime/error.hpp"
#include "core/text/csv.hpp"
#include "export/statistics/level_spelling.hpp"

namespace pellucid::study {
namespace {

using Reading = Predictor::Reading;

/// A block with more levels gets no rows of its own: nobody asks how pair 17 differs from pair 1.
constexpr std::size_t kMostReportedBlockLevels = 4;

std::vector<std::string> values_for_all(const Cohort& cohort, const std::string& trait) {
  std::vector<std::string> texts = cohort.values_of(trait);
  if (texts.empty()) {
    std::vector<std::string> known = cohort.trait_names();
    if (!cohort.values_of("group").empty()) known.insert(known.begin(), "group");
    known.emplace_back("hemisphere");
    throw InputError(
        "The model names '{}', which no animal has. They have: {}. Add it as a column of the table or the "
        "sample "
        "sheet, or under specimen.traits.",
        trait, fmt::join(known, ", "));
  }
  for (const Index animal : cohort.used) {
    if (!texts[animal].empty()) continue;
    throw InputError(
        "The model names '{0}', which '{1}' lacks. Fill it in, or leave '{1}' out with --exclude.", trait,
        cohort.subjects[animal].name);
  }
  return texts;
}

double number_as_read(const std::string& text, Reading reading) {
  const double number = parse_number(text).value_or(NAN);
  if (reading == Reading::kLog) return std::log(number);
  if (reading == Reading::kLog2) return std::log2(number);
  return reading == Reading::kLog10 ? std::log10(number) : number;
}

void standardise(std::vector<double>& values, const std::vector<Index>& used) {
  double mean = 0, squares = 0;
  for (const Index animal : used) mean += values[animal] / static_cast<double>(used.size());
  for (const Index animal : used) squares += std::pow(values[animal] - mean, 2);
  for (double& value : values)
    value = (value - mean) / std::sqrt(squares / static_cast<double>(used.size() - 1));
}

}  // namespace

bool names_a_block(std::string_view trait) {
  const std::regex block(
      "(.*[_.])?(batch|block|cage|cohort|litter|pair|run|session|animal|mouse|subject|donor)[_.]?(id|no|nr|"
      "number)?");
  return std::regex_match(comparable_name(trait), block);
}

CodedTrait::CodedTrait(const Cohort& cohort, const Predictor& predictor)
    : spelling(predictor.spelling), trait(predictor.trait), values(cohort.size(), NAN) {
  const std::vector<std::string> texts = values_for_all(cohort, trait);
  if (std::ranges::all_of(cohort.used, [&](Index animal) { return texts[animal] == texts[cohort.used[0]]; }))
    throw InputError("The model names '{}', which is the same for all animals that are used. Take it out.",
                     trait);
  for (const Index animal : cohort.used) values[animal] = number_as_read(texts[animal], predictor.reading);
  const auto is_text = [&](Index animal) { return !std::isfinite(values[animal]); };
  const auto unreadable = std::ranges::find_if(cohort.used, is_text);

  const bool by_values = predictor.reading == Reading::kByItsValues,
             as_factor = predictor.reading == Reading::kFactor;
  // Fractions were measured, as those of `wheel_run` are, whatever the name says.
  const bool has_fractions = std::ranges::any_of(
      cohort.used, [&](Index animal) { return std::abs(std::fmod(values[animal], 1)) > 0; });
  is_block = predictor.reading == Reading::kBlock ||
             (((by_values && !has_fractions) || as_factor) && names_a_block(trait));
  // A few words among numbers are more likely slips than levels.
  const bool is_mostly_text = 2 * std::ranges::count_if(cohort.used, is_text) >= std::ssize(cohort.used);
  if (!is_block && !as_factor && !(by_values && (is_mostly_text || comparable_name(trait) == "group"))) {
    if (unreadable != cohort.used.end()) {
      throw InputError(
          "The model takes {} as a number, but '{}' has '{}', which gives none. Correct that, leave the "
          "animal out with --exclude, or write factor({}) if the values name levels.",
          spelling, cohort.subjects[*unreadable].name, texts[*unreadable], trait);
    }
    if (predictor.reading == Reading::kScaled) standardise(values, cohort.used);
    return;
  }
  for (const Index animal : cohort.used) {
    const auto level = std::ranges::find_if(
        levels, [&](const std::string& each) { return look_alike(each, texts[animal]); });
    if (level == levels.end()) {
      levels.push_back(texts[animal]);
    } else if (*level != texts[animal]) {
      throw InputError(
          "The {} of '{}', '{}', differs from '{}' only in case or spelling. Spell them alike, or clearly "
          "apart.",
          trait, cohort.subjects[animal].name, texts[animal], *level);
    }
  }
  cohort.sort_as_listed(trait, levels);
  for (const Index animal : cohort.used)
    values[animal] = static_cast<double>(std::ranges::find(levels, texts[animal]) - levels.begin());
  is_reported =
      predictor.reading != Reading::kBlock && (!is_block || levels.size() <= kMostReportedBlockLevels);
}

CodedTrait CodedTrait::hemisphere(const Cohort& cohort, std::string spelling) {
  CodedTrait sides;
  sides.trait = sides.spelling = std::move(spelling);
  for (const std::size_t side : {cohort.reference_side(), 1 - cohort.reference_side()})
    sides.levels.emplace_back(cohort.side_names()[side]);
  // A difference between the sides is 1 of the second and 0 of the first.
  sides.values.assign(cohort.size(), 1);
  return sides;
}

}  // namespace pellucid::study
