#pragma once

#include "core/runtime/log.hpp"
#include "export/statistics/clusters.hpp"
#include "export/statistics/normalisation.hpp"
#include "export/study/measured_regions.hpp"

/// The comparison of animals, from their results or from a table. Nothing here is collective.
namespace pellucid::study {

/// What the user asks for.
struct Request {
  std::string model{};
  Normalisation normalisation = Normalisation::kNone;
  std::vector<std::string> regions{}, measures{};  ///< empty is all
  std::vector<std::string> left_out{};             ///< the specimens that are not among the cohort
  double smoothing_um = 0;                         ///< zero is 1.5 voxels
  Permutations permutations{};
  std::vector<double> sections_mm{};  ///< of the page, in front of bregma
  std::optional<Real3> bregma_um{};
  std::vector<std::string> unfinished{};  ///< further specimens that are not among the cohort
  std::vector<Subject> listed{};          ///< see Cohort

  bool names(const std::string& measure) const { return std::ranges::count(measures, measure) > 0; }
  bool wants(const std::string& measure) const { return measures.empty() || names(measure); }
};

struct TestedMeasure : ComparedMeasure {
  std::vector<double> levels;   ///< by animal: what its values were divided by. Empty if they were not.
  Normalisation normalised_by;  ///< which may not be what was asked for
  std::vector<Differences> differences;  ///< by term
};

/// The tests of the regions.
struct Comparison {
  /// Throws InputError for a design that cannot be fitted, and for a region that is not there.
  Comparison(Request asked, Cohort animals, std::vector<Region> rows, std::array<bool, kSides> sides);

  /// Normalises and tests it, unless the request leaves it out.
  void add(ComparedMeasure measure, int threads);
  /// Whether a term has a row at this place.
  bool reports(const Term& term, Index place) const {
    return places.family[place] && (term.of_sides ? places.sides[place][0] >= 0 : has_side[place % kSides]);
  }
  /// Whether a row's hemispheres are left out, since they are to be matched and the atlas draws them unlike.
  bool is_lopsided(const ComparedMeasure& measure, Index row) const;
  /// By row: whether it is tested.
  std::vector<bool> family_rows() const {
    return choose_regions(regions, request.regions, "compare.regions");
  }
  /// What the column `hemisphere` says there.
  std::string side_name(const Term& term, Index place) const;
  /// Whether a measure may name an outlier, or a trait that the model lacks.
  bool is_of_interest(const TestedMeasure& measure) const {
    return !measure.is_autofluorescence() || request.names(measure.variable.name);
  }

  Request request;
  Cohort cohort;
  Design design;
  std::vector<Region> regions;
  std::array<bool, kSides> has_side;
  Places places;
  std::vector<TestedMeasure> measures;
  /// Each measure's that has any, even if it is not tested: normalising hides what they show.
  std::vector<std::pair<std::string, std::vector<double>>> totals;
  std::vector<std::string> cautions;
};

/// A few lines on what differs, and on what could not be tested.
std::string findings_of(const Comparison& comparison);

}  // namespace pellucid::study
