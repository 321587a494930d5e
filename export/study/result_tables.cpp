#include "export/study/result_tables.hpp"

#include <fmt/ranges.h>

#include "core/text/csv.hpp"

namespace pellucid::study {
namespace {

/// The values have passed through floats.
constexpr int kFloatDigits = 7;

void add_region(const Region& region, CsvText& csv) {
  region.id ? csv.integer(*region.id) : csv.text("");
  csv.text(region.acronym).text(region.name);
}

/// Why there is no test, and what else the reader of this row should know.
std::string note_on(const Comparison& comparison, const TestedMeasure& tested, std::size_t term,
                    Index place) {
  if (tested.variable.log_size[place] == -HUGE_VAL) return "not in the atlas";
  const Design& design = comparison.design;
  if ((design.terms[term].of_sides || place % kSides != Index{kTotal}) &&
      comparison.is_lopsided(tested, place / kSides))
    return "its two sides differ in the atlas";
  std::vector<std::string> notes;
  if (std::isnan(tested.differences[term].p[place]))
    notes.push_back(reason_for_no_test(tested.variable, comparison.places, design.terms[term],
                                       design.has_model(), place));
  if (!tested.restrictions.empty()) {
    const auto [share, left_out] =
        tested.restrictions[design.terms[term].of_sides ? comparison.places.sides[place][0] : place];
    if (left_out > 0) notes.push_back(fmt::format("{} left out for having another part of it", left_out));
    if (share < 1)
      notes.push_back(fmt::format("over the {:.0f}% that all have in common", std::floor(100 * share)));
  }
  for (const std::string& key : tested.unlike_keys) notes.push_back(key + " differs between animals");
  return fmt::format("{}", fmt::join(notes, "; "));
}

/// Those of `animals` that have what a term needs at a place.
std::vector<Index> animals_tested(const Comparison& comparison, const Observations& observed,
                                  const Term& term, Index place, std::vector<Index> animals) {
  const std::array sides = term.of_sides ? comparison.places.sides[place] : std::array{place, place};
  std::erase_if(animals, [&](Index animal) {
    return std::isnan(observed.at(sides[0])[animal] + observed.at(sides[1])[animal]);
  });
  return animals;
}

/// n_a, n_b, mean_a and mean_b: of two levels, or of the two hemispheres.
void add_means(const Comparison& comparison, const Observations& observed, const Term& term, Index place,
               CsvText& csv) {
  std::array<GroupMean, 2> means;
  for (std::size_t i = 0; i < means.size(); ++i) {
    if (term.is_contrast) {
      means[i] = mean_of(observed.at(place), term.sets[i].animals);
    } else if (term.of_sides && term.contrast[0] != 0) {
      means[i] = mean_of(observed.at(comparison.places.sides[place][i]),
                         animals_tested(comparison, observed, term, place, term.sets[0].animals));
    } else {
      csv.text("").text("").text("").text("");
      return;
    }
  }
  csv.integer(means[0].n)
      .integer(means[1].n)
      .number(means[0].mean, kFloatDigits)
      .number(means[1].mean, kFloatDigits);
}

}  // namespace

void write_region_tests(const Comparison& comparison, const std::filesystem::path& output) {
  CsvFile file(output);
  CsvText csv;
  for (const char* name :
       {"structure_id", "acronym", "name",   "hemisphere", "measure",    "group_a", "group_b",
        "n_a",          "n_b",     "mean_a", "mean_b",     "log2_ratio", "p",       "q",
        "note",         "term",    "ci_low", "ci_high",    "effect",     "n"})
    csv.text(name);
  csv.end_row();
  for (Index place = 0; place < std::ssize(comparison.regions) * kSides; ++place) {
    for (const TestedMeasure& tested : comparison.measures) {
      const Observations& observed = tested.variable.observed;
      for (std::size_t number = 0; number < comparison.design.terms.size(); ++number) {
        const Term& term = comparison.design.terms[number];
        if (!comparison.reports(term, place)) continue;
        const Differences& found = tested.differences[number];
        add_region(comparison.regions[place / kSides], csv);
        csv.text(comparison.side_name(term, place)).text(tested.variable.name);
        for (const std::string& group : term.groups.value_or(std::array<std::string, 2>())) csv.text(group);
        add_means(comparison, observed, term, place, csv);
        for (const double value : {found.log2_ratio[place], found.p[place], found.q[place]})
          csv.number(value, kFloatDigits);
        csv.text(note_on(comparison, tested, number, place)).text(term.name);
        const double effect = found.estimates[place].effect, margin = found.estimates[place].margin();
        for (const double value : {effect - margin, effect + margin, effect}) csv.number(value, kFloatDigits);
        csv.integer(std::ssize(animals_tested(comparison, observed, term, place, term.model->animals)))
            .end_row();
      }
    }
    file.append(csv);
    csv.clear();
  }
  file.append(csv);
  file.publish();
}

void write_values(const Comparison& comparison, const std::filesystem::path& output) {
  const Cohort& cohort = comparison.cohort;
  std::vector<std::string> columns{"specimen", "group", "structure_id", "acronym", "name", "hemisphere"};
  for (const TestedMeasure& tested : comparison.measures) columns.push_back(tested.variable.name);
  CsvFile file(output);
  CsvText csv;
  for (const std::string& name : cohort.with_trait_columns(columns)) csv.text(name);
  csv.end_row();
  for (const Index animal : cohort.used) {
    const std::vector<std::string> traits = cohort.traits_of(animal);
    for (Index place = 0; place < std::ssize(comparison.regions) * kSides; ++place) {
      if (!comparison.places.family[place] || !comparison.has_side[place % kSides]) continue;
      csv.text(cohort.subjects[animal].name).text(cohort.subjects[animal].group);
      add_region(comparison.regions[place / kSides], csv);
      csv.text(cohort.side_names()[place % kSides]);
      for (const TestedMeasure& tested : comparison.measures)
        csv.number(tested.variable.observed.at(place)[animal], kFloatDigits);
      for (const std::string& value : traits) csv.text(value);
      csv.end_row();
    }
    file.append(csv);
    csv.clear();
  }
  file.append(csv);
  file.publish();
}

void write_animals(const Comparison& comparison, const std::vector<Oddness>& oddness,
                   const std::filesystem::path& output) {
  const Cohort& cohort = comparison.cohort;
  std::vector<std::string> columns{"specimen", "group",   "verdict",       "used",
                                   "outlier",  "oddness", "oddest_measure"};
  std::vector<const std::vector<double>*> numbers;
  for (const auto& [name, totals] : comparison.totals) {
    columns.push_back(name + "_total");
    numbers.push_back(&totals);
  }
  for (const TestedMeasure& tested : comparison.measures) {
    if (tested.levels.empty()) continue;
    columns.push_back(tested.variable.name + "_level");
    numbers.push_back(&tested.levels);
  }
  columns = cohort.with_trait_columns(columns);
  CsvText csv;
  for (const std::string& name : columns) csv.text(name);
  csv.end_row();
  for (Index i = 0; i < cohort.size(); ++i) {
    const Subject& subject = cohort.subjects[i];
    csv.text(subject.name).text(subject.group).text(subject.verdict);
    csv.text(subject.is_used() ? "yes" : "no").text(oddness[i].is_outlier() ? "yes" : "no");
    csv.number(oddness[i].measure.empty() ? NAN : oddness[i].times_usual, 3).text(oddness[i].measure);
    for (const std::vector<double>* values : numbers) csv.number((*values)[i], kFloatDigits);
    for (const std::string& value : cohort.traits_of(i)) csv.text(value);
    csv.end_row();
  }
  std::vector<std::string> absent = comparison.request.left_out;
  std::ranges::copy(comparison.request.unfinished, std::back_inserter(absent));
  for (const std::string& name : absent) {
    for (const std::string& column : columns)
      csv.text(column == "specimen" ? name : column == "used" || column == "outlier" ? "no" : "");
    csv.end_row();
  }
  write_file(output, csv.str());
}

}  // namespace pellucid::study
