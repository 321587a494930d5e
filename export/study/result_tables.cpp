#include "export/study/result_tables.hpp"

#include <fmt/ranges.h>

#include <cmath>

#include "core/text/csv.hpp"
#include "export/study/cautions.hpp"
#include "export/tables/region_columns.hpp"

namespace pellucid::study {
namespace {

/// The median over places of an animal's distance from the median of its group's others. NaN without any.
double distance_from_group(const Observations& scaled, Index animal, const std::vector<Index>& group) {
  std::vector<double> distances, others;
  for (Index place = 0; place < scaled.places(); ++place) {
    const std::span<const float> values = scaled.at(place);
    others.clear();
    for (const Index other : group) {
      if (other != animal && !std::isnan(values[other])) others.push_back(values[other]);
    }
    if (std::ssize(others) + 1 >= kFewestAnimals && !std::isnan(values[animal]))
      distances.push_back(std::abs(values[animal] - median_of(others)));
  }
  return distances.empty() ? NAN : median_of(distances);
}

/// Why there is no test, and what else the reader of this row should know.
std::string note_on(const TestedMeasure& tested, const GroupPair& groups, std::size_t pair, Index place,
                    const std::vector<Unlikeness>& unlike) {
  if (tested.variable.log_size[place] == -HUGE_VAL) return "not in the atlas";
  std::vector<std::string> notes;
  if (std::isnan(tested.differences[pair].p[place]))
    notes.push_back(reason_for_no_test(tested.variable, groups, place));
  const auto [share, left_out] = tested.restrictions[place];
  if (left_out > 0) notes.push_back(fmt::format("{} left out for having another part of it", left_out));
  if (share < 1)
    notes.push_back(fmt::format("over the {:.0f}% that all have in common", std::floor(100 * share)));
  for (const Unlikeness& each : unlike) notes.push_back(each.key + " differs between animals");
  return fmt::format("{}", fmt::join(notes, "; "));
}

}  // namespace

bool Oddness::is_outlier() const {
  // Where animals differ by one normal level alone, the median one is 0.7 σ away, so this is about 3 σ.
  constexpr double kOutlierTimesUsual = 4;
  return times_usual >= kOutlierTimesUsual;
}

std::vector<Oddness> measure_oddness(const Study& study, const std::vector<TestedMeasure>& tested) {
  // On a log scale: animals that agree within 3% have no outlier among them.
  constexpr double kLeastUsualDistance = 0.03;
  std::vector<Oddness> oddness(study.animals.size());
  for (const TestedMeasure& each : tested) {
    const Observations scaled = on_test_scale(each.variable);
    std::vector<double> distances(study.animals.size(), NAN), known;
    for (const std::vector<Index>& group : study.members) {
      for (const Index animal : group) {
        distances[animal] = distance_from_group(scaled, animal, group);
        if (!std::isnan(distances[animal])) known.push_back(distances[animal]);
      }
    }
    if (known.empty()) continue;
    const double usual = std::max(median_of(known), kLeastUsualDistance);
    for (std::size_t animal = 0; animal < oddness.size(); ++animal) {
      if (distances[animal] / usual > oddness[animal].times_usual)
        oddness[animal] = {distances[animal] / usual, each.variable.name};
    }
  }
  return oddness;
}

void write_region_tests(const Study& study, const std::vector<TestedMeasure>& tested,
                        const std::filesystem::path& output) {
  // The values have passed through floats.
  constexpr int kDigits = 7;
  CsvFile file(output);
  CsvText csv;
  for (const char* name : {"structure_id", "acronym", "name", "hemisphere", "measure", "group_a", "group_b",
                           "n_a", "n_b", "mean_a", "mean_b", "log2_ratio", "p", "q", "note"})
    csv.text(name);
  csv.end_row();
  std::vector<std::vector<Unlikeness>> unlike;
  unlike.reserve(tested.size());
  for (const TestedMeasure& each : tested) unlike.push_back(unlike_methods(study, each.measure));
  for (Index place = 0; place < study.rows.size() * std::ssize(kSideNames); ++place) {
    const RegionRows::Row& region = study.rows.rows()[place / kSideNames.size()];
    for (std::size_t number = 0; number < tested.size(); ++number) {
      const Variable& variable = tested[number].variable;
      for (std::size_t pair = 0; pair < study.pairs.size(); ++pair) {
        const Differences& found = tested[number].differences[pair];
        const GroupPair& groups = study.pairs[pair];
        const GroupMean a = mean_of(variable.observed.at(place), groups.a),
                        b = mean_of(variable.observed.at(place), groups.b);
        csv.integer(region.id).text(region.acronym).text(region.name);
        csv.text(kSideNames[place % kSideNames.size()]).text(variable.name);
        for (const std::size_t group : study.paired_groups[pair]) csv.text(study.groups[group]);
        csv.integer(a.n).integer(b.n);
        for (const double value : {a.mean, b.mean, found.log2_ratio[place], found.p[place], found.q[place]})
          csv.number(value, kDigits);
        csv.text(note_on(tested[number], groups, pair, place, unlike[number])).end_row();
      }
    }
    file.append(csv);
    csv.clear();
  }
  file.publish();
}

void write_animals(const Study& study, const std::vector<Oddness>& oddness,
                   const std::filesystem::path& output) {
  CsvText csv;
  for (const char* name : {"specimen", "group", "verdict", "used", "outlier", "oddness", "oddest_measure"})
    csv.text(name);
  csv.end_row();
  for (std::size_t i = 0; i < study.animals.size(); ++i) {
    const Animal& animal = study.animals[i];
    csv.text(animal.specimen.name).text(animal.specimen.group).text(animal.judgement.verdict);
    csv.text(animal.failed() ? "no" : "yes").text(oddness[i].is_outlier() ? "yes" : "no");
    csv.number(oddness[i].measure.empty() ? NAN : oddness[i].times_usual, 3)
        .text(oddness[i].measure)
        .end_row();
  }
  write_file(output, csv.str());
}

}  // namespace pellucid::study
