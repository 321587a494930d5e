#include "export/study/description.hpp"

#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/text/text.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid::study {

std::string map_name_of(const Design& design, std::size_t term) {
  const auto plain = [](const Term& each) {
    return each.groups ? file_name_for((*each.groups)[1]) + "_vs_" + file_name_for((*each.groups)[0])
                       : file_name_for(each.name);
  };
  const std::string name = plain(design.terms[term]);
  const bool is_taken = std::ranges::any_of(std::span(design.terms).first(term), [&](const Term& earlier) {
    return to_lower(plain(earlier)) == to_lower(name);
  });
  return is_taken ? fmt::format("{}.{}", name, term + 1) : name;
}

nlohmann::json describe_terms(const Comparison& comparison) {
  nlohmann::json terms = nlohmann::json::array();
  for (const Term& term : comparison.design.terms) {
    nlohmann::json sets = nlohmann::json::array(), slope;
    for (const auto& [label, animals] : term.sets) sets.push_back({{"label", label}, {"animals", animals}});
    if (term.slope) slope = {{"name", term.slope->spelling}, {"values", term.slope->values}};
    terms.push_back({{"name", term.name},
                     {"words", term.words},
                     {"map", map_name_of(comparison.design, terms.size())},
                     {"of_sides", term.of_sides},
                     {"sets", sets},
                     {"slope", slope}});
  }
  return terms;
}

void write_description(const Comparison& comparison, const MethodsText& methods, const Study* study,
                       const std::filesystem::path& output) {
  const Request& request = comparison.request;
  nlohmann::json all{{"model", request.model},
                     {"normalise", kNormalisationNames[static_cast<std::size_t>(request.normalisation)]},
                     {"terms", describe_terms(comparison)},
                     {"methods", methods.paragraph},
                     {"references", methods.references},
                     {"cautions", comparison.cautions}};
  for (const Subject& subject : comparison.cohort.subjects) all["specimens"].push_back(subject.name);
  for (const TestedMeasure& each : comparison.measures) {
    all["measures"][each.variable.name] = {{"normalised", !each.levels.empty()},
                                           {"logarithm", !each.variable.has_negative_values()}};
  }
  if (request.bregma_um) all["bregma_um"] = *request.bregma_um;
  if (study != nullptr) {
    all["map_um"] = study->map_grid.spacing_um[0];
    for (const RegionRows::Row& row : study->rows.rows()) {
      if (row.id < 0) all["own_regions"][row.name] = study->animals[0].own_regions.at(row.name);
    }
  }
  write_file(output, all.dump(1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n");
}

}  // namespace pellucid::study
