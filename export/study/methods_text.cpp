#include "export/study/methods_text.hpp"

#include <fmt/ranges.h>

#include "export/statistics/shuffled_map.hpp"

namespace pellucid::study {
namespace {

constexpr const char* kSmyth =
    "Smyth (2004). Statistical Applications in Genetics and Molecular Biology 3, article 3.";
constexpr const char* kSatterthwaite = "Satterthwaite (1946). Biometrics Bulletin 2, 110–114.";
constexpr const char* kBenjamini =
    "Benjamini and Hochberg (1995). Journal of the Royal Statistical Society B 57, 289–300.";
constexpr const char* kFreedman =
    "Freedman and Lane (1983). Journal of Business and Economic Statistics 1, 292–298.";
constexpr const char* kBullmore = "Bullmore et al. (1999). IEEE Transactions on Medical Imaging 18, 32–42.";

class MethodsWriter {
 public:
  explicit MethodsWriter(const Comparison& comparison)
      : comparison_(comparison), request_(comparison.request), design_(comparison.design) {}

  void describe_animals(const std::string& program_version) {
    const Cohort& cohort = comparison_.cohort;
    std::vector<std::string> groups, failed;
    for (std::size_t group = 0; group < cohort.groups.size(); ++group)
      groups.push_back(fmt::format("{}: n = {}", cohort.groups[group], cohort.members[group].size()));
    for (const Subject& subject : cohort.subjects) {
      if (!subject.is_used()) failed.push_back(subject.name);
    }
    say("{} animals{} were compared with Pellucid {}.", cohort.used.size(),
        groups.size() > 1 ? fmt::format(" ({})", fmt::join(groups, "; ")) : "", program_version);
    if (!failed.empty()) say("Left out for a failed registration: {}.", fmt::join(failed, ", "));
    if (!request_.left_out.empty()) say("Left out by name: {}.", fmt::join(request_.left_out, ", "));
    if (!request_.unfinished.empty())
      say("Left out as unfinished: {}.", fmt::join(request_.unfinished, ", "));
    if (cohort.has_ipsilateral) say("Hemispheres were pooled as ipsilateral and contralateral.");
  }

  void describe_tissue() {
    say("Regions that were not imaged, lost or unreliable in an animal were left out, as were, for volumes, "
        "sums and counts, regions "
        "that were only partly present. Means and densities were over the tissue that was present and "
        "imaged. Where the animals had "
        "different parts of a region, they were compared over the part that they had in common.");
  }

  void describe_scale() {
    std::map<Normalisation, std::vector<std::string>> normalised;
    std::vector<std::string> as_they_are;
    for (const TestedMeasure& each : comparison_.measures) {
      if (!each.levels.empty()) normalised[each.normalised_by].push_back(each.variable.name);
      if (each.variable.has_negative_values()) as_they_are.push_back(each.variable.name);
    }
    for (const auto& [way, names] : normalised) {
      say("Each animal's values ({}) were divided by {}.", fmt::join(names, ", "),
          way == Normalisation::kTotal
              ? "its total over the regions that all animals had"
              : "the median over regions of its ratio to the geometric mean of all animals, with regions "
                "weighted by the inverse variance of that ratio");
    }
    say("Measures were tested as logarithms to base 2, with half a cell added to counts. Counts were tested "
        "where the average animal had at least 3 cells.");
    if (!as_they_are.empty())
      say("Those with negative values ({}) were tested as they were.", fmt::join(as_they_are, ", "));
  }

  void describe_model() {
    std::vector<std::string> traits;
    for (const CodedTrait& each : design_.traits) {
      if (each.spelling == "specimen") continue;
      traits.push_back(each.is_factor() ? fmt::format("{} as a factor of {} levels, with {} as the reference",
                                                      each.trait, each.levels.size(), each.levels[0])
                                        : each.spelling + " as a number");
    }
    say("The linear model {} was fitted to each region by least squares ({}).", design_.formula,
        fmt::join(traits, "; "));
    if (design_.compares_sides())
      say("Terms with the hemisphere were fitted to each animal's difference between its sides, and the "
          "others to its own values.");
    say("Variances were moderated across regions by empirical Bayes, with a trend in the mean log count or "
        "the region's size, as in "
        "limma [{}]. Two-sided t tests and 95% confidence intervals used those variances.",
        cite(kSmyth));
    if (request_.normalisation != Normalisation::kNone)
      say("For normalised values, the prior's degrees of freedom were halved, though not to below 4.");
  }

  void describe_group_test() {
    const int smyth = cite(kSmyth);
    say("The variance within groups was split into a part that follows each animal's overall level and a "
        "part of each region's own. The second "
        "was moderated across regions by empirical Bayes, with a trend in the mean count or the region's "
        "size [{}]. Two-sided t tests and 95% "
        "confidence intervals used the sum, with Satterthwaite's degrees of freedom [{}].",
        smyth, cite(kSatterthwaite));
  }

  void describe_family() {
    const std::vector<std::string>& wanted = request_.regions;
    const Index count = std::ranges::count(comparison_.places.family, true) / kSides;
    say("The false discovery rate was controlled within each measure{}, over {}{}{} [{}].",
        design_.has_model() ? " and term" : "",
        count == std::ssize(comparison_.regions) && wanted != std::vector<std::string>{"summary"}
            ? "all regions"
        : wanted == std::vector<std::string>{"summary"} ? fmt::format("Allen's {} summary structures", count)
                                                        : fmt::format("{} chosen regions", count),
        comparison_.has_side[0] || comparison_.has_side[1] ? " and their hemispheres" : "",
        design_.has_model() || design_.terms.size() == 1 ? "" : ", and all pairs of groups",
        cite(kBenjamini));
  }

  void describe_maps(double smoothing_um) {
    say("Maps were tested in the same way at each voxel, those of cells and channels after a Gaussian blur "
        "with σ = {:g} µm.",
        smoothing_um);
    if (request_.permutations.count == 0) return;
    const std::vector<std::string>& blocks = design_.terms[0].block_names;
    const int freedman = cite(kFreedman);
    say("Clusters were formed of neighbouring voxels with a two-sided p < {} in an ordinary t test. Each "
        "one's sum of |t| above that threshold was held against the "
        "greatest in the whole brain in each of {} permutations of the residuals{}{} [{}, {}], which "
        "corrects p for each map and term.",
        kClusterFormingP, request_.permutations.count,
        blocks.empty() ? "" : fmt::format(" within {}", fmt::join(blocks, " and ")),
        design_.compares_sides() ? ", or exchanges of the sides" : "", freedman, cite(kBullmore));
    if (const double ways = std::exp(log_arrangements(design_.terms[0]));
        ways < static_cast<double>(request_.permutations.count))
      say("They were drawn from the {:.0f} arrangements that there were for {}.", ways,
          design_.terms[0].words);
    if (request_.normalisation != Normalisation::kNone || std::ranges::all_of(design_.terms, &Term::of_sides))
      return;
    say("Unless the animals' overall levels differed, clusters were also formed of voxels with p < {} that "
        "reached p < {} once those levels were "
        "subtracted, and p was corrected for both kinds.",
        kSignificant, kClusterFormingP);
  }

  MethodsText text;

 private:
  template <class... Parts>
  void say(fmt::format_string<Parts...> sentence, Parts&&... parts) {
    text.paragraph +=
        (text.paragraph.empty() ? "" : " ") + fmt::format(sentence, std::forward<Parts>(parts)...);
  }
  int cite(const char* reference) {
    text.references.emplace_back(reference);
    return static_cast<int>(text.references.size());
  }

  const Comparison& comparison_;
  const Request& request_;
  const Design& design_;
};

}  // namespace

MethodsText methods_of(const Comparison& comparison, std::optional<double> smoothing_um,
                       const std::string& program_version) {
  MethodsWriter writer(comparison);
  writer.describe_animals(program_version);
  if (smoothing_um) writer.describe_tissue();
  writer.describe_scale();
  comparison.design.has_model() ? writer.describe_model() : writer.describe_group_test();
  writer.describe_family();
  if (smoothing_um) writer.describe_maps(*smoothing_um);
  return writer.text;
}

}  // namespace pellucid::study
