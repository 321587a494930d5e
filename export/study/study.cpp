#include "export/study/study.hpp"

#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/tissue/brain_voxels.hpp"

namespace pellucid::study {
namespace {

OwnRegions regions_of_all(const std::vector<Animal>& animals, const Log& log) {
  OwnRegions shared;
  for (const Animal& animal : animals) shared.insert(animal.own_regions.begin(), animal.own_regions.end());
  std::erase_if(shared, [&](const auto& region) {
    const auto other = std::ranges::find_if(animals, [&](const Animal& animal) {
      const auto own = animal.own_regions.find(region.first);
      return own == animal.own_regions.end() || !std::ranges::is_permutation(own->second, region.second);
    });
    if (other == animals.end()) return false;
    log.warn("regions.{} is left out, since '{}' lacks it or lists other structures. Set it alike for all.",
             region.first, other->specimen.name);
    return true;
  });
  return shared;
}

Cohort cohort_of(const std::vector<Animal>& animals, const Request& request) {
  const auto has_side = [](const Animal& animal) { return animal.specimen.ipsilateral != Hemisphere::kNone; };
  const bool any_side = std::ranges::any_of(animals, has_side);
  std::vector<Subject> subjects;
  for (const Animal& animal : animals) {
    const CollectedSpecimen& specimen = animal.specimen;
    if (any_side && !has_side(animal)) {
      throw InputError(
          "'{}' has no `ipsilateral` side, but others have, by that key or by an injection on one side. Set "
          "it for all: for a control, to the side that would have been treated.",
          specimen.name);
    }
    subjects.push_back({specimen.name, specimen.group, specimen.traits, animal.judgement.verdict});
  }
  return {subjects, any_side, request.listed};
}

void refuse_unknown_measures(const std::vector<Source>& sources, const Request& request) {
  std::vector<std::string> known;
  for (const Source& source : sources) {
    for (const Measure& measure : measures_of(source)) known.push_back(measure.name());
  }
  for (const std::string& name : request.measures) {
    if (std::ranges::count(known, name) == 0)
      throw InputError("compare.measures names '{}', which no specimen has. They have: {}.", name,
                       fmt::join(known, ", "));
  }
}

}  // namespace

const Source* Animal::find(const Source& source) const {
  const auto own =
      std::ranges::find_if(sources, [&](const Source& each) { return each.corresponds_to(source); });
  return failed() || own == sources.end() ? nullptr : &*own;
}

Study::Study(std::vector<Animal> all, const Request& request, double map_resolution_um,
             const Context& context)
    : animals(std::move(all)),
      atlas(animals.at(0).files.atlas),
      rows(atlas.ontology(), regions_of_all(animals, context.log)),
      map_grid(grid_at_resolution(atlas.grid(), map_resolution_um)),
      // A quarter of the most holds an animal's fields at the usual resolution.
      animal_memory_bytes(std::min(Index{256} << 20, context.memory_bytes / 4)),
      plan(request, cohort_of(animals, request), regions_of(rows), {true, true, true}) {
  plan.request.bregma_um = bregma_of(atlas, plan.request.bregma_um);
  named_planes();  // which refuses a mistake before the work
  std::vector<CollectedSpecimen> specimens;
  for (const Animal& animal : animals) {
    specimens.push_back(animal.specimen);
    for (const Source& source : animal.sources) {
      const auto is_same = [&](const Source& other) { return other.corresponds_to(source); };
      if (std::ranges::none_of(sources, is_same)) sources.push_back(source);
    }
  }
  refuse_unknown_measures(sources, plan.request);
  std::erase_if(sources, [&](const Source& source) { return !wants(source); });
  collected_measures(specimens);  // which refuses namesakes and different ontologies
  for (const Animal& animal : animals) {
    if (animal.files.atlas == animals[0].files.atlas ||
        grid_at_resolution(Atlas(animal.files.atlas).grid(), map_resolution_um).shape == map_grid.shape)
      continue;
    throw InputError(
        "The atlases of '{}' and '{}' fill different boxes. Register all specimens to one atlas.",
        animals[0].specimen.name, animal.specimen.name);
  }
}

double Study::smoothing() const {
  return plan.request.smoothing_um > 0 ? plan.request.smoothing_um / map_grid.spacing_um[0] : kUsualSmoothing;
}

std::vector<Index> Study::named_planes() const {
  const std::optional<Real3>& bregma_um = plan.request.bregma_um;
  std::vector<Index> planes;
  for (const double mm : plan.request.sections_mm) {
    if (!bregma_um)
      throw InputError(
          "compare.sections_mm needs bregma, which is not known in this atlas. Set atlas.bregma_um.");
    planes.push_back(std::lround(map_grid.index_from_um()({(*bregma_um)[0] - 1000 * mm, 0, 0})[0]));
    if (planes.back() < 0 || planes.back() >= map_grid.shape[0])
      throw InputError(
          "compare.sections_mm has {:g}, which lies outside the atlas. Give millimetres in front of bregma.",
          mm);
  }
  return planes;
}

bool Study::wants(const Source& source) const {
  return std::ranges::any_of(measures_of(source),
                             [&](const Measure& each) { return plan.request.wants(each.name()); });
}

Registration Study::open(Index animal) const {
  return {animals[animal].files, Context{{}, Log::silent(), 1, animal_memory_bytes}};
}

}  // namespace pellucid::study
