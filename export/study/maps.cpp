#include "export/study/maps.hpp"

#include <numbers>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "export/figures/sections.hpp"
#include "export/report/pictures.hpp"
#include "export/statistics/two_groups.hpp"
#include "export/study/description.hpp"
#include "export/study/map_sampler.hpp"
#include "export/volumes/exports.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid::study {
namespace {

/// One map, and how each animal that has it gives it.
struct MapKind {
  std::string name;
  Source::Kind source;
  std::map<Index, std::function<std::vector<float>(const MapSampler&)>> sources{};
  std::map<Index, std::string> channels{};
};

/// Those of the sources that are wanted.
std::vector<MapKind> kinds_of_map(const Study& study) {
  std::vector<MapKind> kinds;
  for (const Index i : study.cohort().used) {
    const Animal& animal = study.animals[i];
    const auto add = [&](const Source& source, const std::string& name, const auto& sample) {
      if (!study.wants(source)) return;
      const auto found = std::ranges::find(kinds, name, &MapKind::name);
      MapKind& kind = found != kinds.end() ? *found : kinds.emplace_back(MapKind{name, source.kind});
      kind.channels[i] = source.channel;
      kind.sources[i] = sample;
    };
    for (const Density& cells : animal.densities)
      add({cells.kind, cells.name, cells.channel},
          cells.name + (cells.kind == Source::Kind::kPoints ? "_per_mm3" : "_fraction"),
          [i, &cells](const MapSampler& sampler) { return sampler.density(i, cells); });
    for (const Channel& channel : animal.channels)
      add({Source::Kind::kIntensity, channel.name, channel.name}, channel.name + "_mean",
          [i, &channel](const MapSampler& sampler) { return sampler.intensity(i, channel); });
    add({Source::Kind::kLabels, "", animal.channels.front().name}, "jacobian",
        [i](const MapSampler& sampler) { return sampler.jacobian(i); });
  }
  return kinds;
}

BrainVoxels places_of_maps(const Study& study) {
  BrainVoxels brain(study.atlas, study.map_grid);
  if (brain.size() > 0) return brain;
  throw InputError("At {:g} µm, no voxel of a map lies in the brain. Lower export.density_um.",
                   study.map_grid.spacing_um[0]);
}

/// The terms that get maps come before those of blocks.
std::span<const Term> mapped_terms(const Design& design) {
  return {design.terms.begin(), std::ranges::find(design.terms, true, &Term::of_block)};
}

std::vector<std::string> cautions_on_permutations(const Study& study) {
  std::vector<std::string> cautions;
  for (const Term& term : mapped_terms(study.plan.design)) {
    const bool is_tested =
        study.plan.design.has_model() || std::ranges::all_of(term.sets, [](const AnimalSet& set) {
          return std::ssize(set.animals) >= kFewestAnimals;
        });
    // Exchanging two groups as a whole gives the same clusters.
    const double arrangements = std::exp(log_arrangements(term));
    if (study.plan.request.permutations.count == 0 || 2 / arrangements < kSignificant || !is_tested) continue;
    cautions.push_back(
        fmt::format("For {}, the animals can be permuted in only {:.0f} ways, so a cluster can hardly reach "
                    "p < {}. The maps of t and q still hold.",
                    term.words, arrangements, kSignificant));
  }
  return cautions;
}

MapLayers::Layer layer_of(std::span<const double> values, const std::function<double(double)>& code) {
  MapLayers::Layer layer(values.size());
  std::ranges::transform(values, layer.begin(), [&](double value) {
    return static_cast<std::uint8_t>(std::isnan(value) ? 0 : std::clamp(code(value), 1.0, 255.0));
  });
  return layer;
}

/// By animal. NaN for one that lacks most of the places.
std::vector<double> means_over(const Observations& observed, const std::vector<Index>& places) {
  std::vector<double> sums(observed.animals), counts(observed.animals);
  for (const Index place : places) {
    for (Index animal = 0; animal < observed.animals; ++animal) {
      if (std::isnan(observed.at(place)[animal])) continue;
      sums[animal] += observed.at(place)[animal];
      ++counts[animal];
    }
  }
  for (Index animal = 0; animal < observed.animals; ++animal)
    sums[animal] /= 2 * counts[animal] > static_cast<double>(places.size()) ? counts[animal] : NAN;
  return sums;
}

class MapWriter {
 public:
  MapWriter(const Study& study, const RegionTables& tables, const CountedTissue& tissue,
            const Destination& destination, const Context& context)
      : maps{places_of_maps(study)},
        study_(study),
        design_(study.plan.design),
        tables_(tables),
        tissue_(tissue),
        destination_(destination),
        context_(context),
        row_of_structure_(
            figures::rows_of_structures(study.rows, figures::usual_regions(study.plan.regions, {}))) {
    if (design_.compares_sides() || study.cohort().has_ipsilateral) mirror_.emplace(study.atlas, maps.brain);
  }

  void write(const MapKind& kind, Progress& progress) {
    Variable variable = gather(kind, progress);
    const std::vector<bool> complete = places_of_all(variable.observed);
    std::vector<Index> parts;
    for (Index place = 0; place < std::ssize(complete); ++place) {
      if (complete[place]) parts.push_back(place);
    }
    const Normalisation way = study_.plan.request.normalisation;
    if (const Levels levels = normalise(variable, way, parts); levels.way != way)
      maps.cautions.push_back(levels.caution("The map of " + kind.name));
    maps.layers.push_back({kind.name});
    write_means(variable);

    // Without a model, all terms share their q. With one, each is done by itself, to spare memory.
    const std::span<const Term> terms = mapped_terms(design_);
    const std::size_t at_once = design_.has_model() ? 1 : terms.size();
    for (std::size_t first = 0; first < terms.size(); first += at_once) {
      Places places;
      std::optional<Variable> folded;
      if (terms[first].of_sides) folded = with_mirrored_reference(variable, places);
      const Variable& tested = folded ? *folded : variable;
      std::size_t term = first;
      for (Differences& found : test_variable(tested, places, terms.subspan(first, at_once),
                                              design_.has_model(), context_.threads)) {
        write_term(tested, places, term++, found);
        progress.advance(static_cast<double>(kind.sources.size()));
      }
    }
  }

  StudyMaps maps;

 private:
  Variable gather(const MapKind& kind, Progress& progress) const {
    const Index animals = std::ssize(study_.animals);
    Variable variable{kind.name, {animals, std::vector<float>(maps.brain.size() * animals, NAN)}};
    const MapSampler sampler(study_, tables_, maps.brain, mirror_ ? &*mirror_ : nullptr, tissue_,
                             kind.channels, context_.threads);
    parallel_for(animals, context_.threads, [&](Index animal, int /*thread*/) {
      if (!kind.sources.contains(animal)) return;
      if (context_.stop_requested()) throw Interrupted("Stopped while making maps.");
      const std::vector<float> values = kind.sources.at(animal)(sampler);
      for (Index place = 0; place < std::ssize(values); ++place)
        variable.observed.at(place)[animal] = values[place];
      progress.advance();
    });
    // A Gaussian's mean varies as a count in (2 √π σ)³ voxels does.
    const double gathered_mm3 =
        std::pow(std::max(2 * study_.smoothing() / std::numbers::inv_sqrtpi, 1.0), 3) *
        maps.brain.grid.voxel_volume_um3() * 1e-9;
    if (kind.source == Source::Kind::kPoints) variable.per_cell = {static_cast<float>(1 / gathered_mm3)};
    // Fractions under this are a Gaussian's tails, whose logarithms would swamp all else.
    constexpr float kLeastFraction = 1e-4F;
    if (kind.source == Source::Kind::kSegment) variable.per_cell = {kLeastFraction};
    return variable;
  }

  /// Pairs each place of the one side with a place of the reference side, which gets the value at its exact
  /// mirror image.
  Variable with_mirrored_reference(Variable variable, Places& places) const {
    const auto reference = static_cast<Index>(study_.cohort().reference_side());
    const std::vector<Index>& cells = maps.brain.cells;
    const Mirror& mirror = mirror_.value();
    places.sides.assign(cells.size(), {-1, -1});
    for (Index place = 0; place < std::ssize(cells); ++place) {
      const Index other = mirror.places()[place];
      if (cells[place] % 2 != reference && other >= 0 && cells[other] % 2 == reference)
        places.sides[place] = {other, place};
    }
    std::vector<float> own(cells.size());
    for (Index animal = 0; animal < variable.observed.animals; ++animal) {
      for (Index place = 0; place < std::ssize(own); ++place)
        own[place] = variable.observed.at(place)[animal];
      const std::vector<float> mirrored = mirror.of(own);
      for (const auto [other, place] : places.sides) {
        if (other >= 0) variable.observed.at(other)[animal] = mirrored[place];
      }
    }
    return variable;
  }

  void write_means(const Variable& variable) {
    MapLayers& shown = maps.layers.back();
    const Cohort& cohort = study_.cohort();
    std::vector<std::vector<double>> means;
    for (std::size_t group = 0; group < cohort.groups.size(); ++group) {
      std::vector<double>& mean = means.emplace_back(maps.brain.size());
      for (Index place = 0; place < std::ssize(mean); ++place)
        mean[place] = mean_of(variable.observed.at(place), cohort.members[group]).mean;
      write_volume_of("mean_" + file_name_for(cohort.groups[group]), mean, 0);
      std::vector<float> values(mean.begin(), mean.end());
      shown.brightest = std::max<double>(shown.brightest, report::quantile(values, 0.999));
    }
    for (const std::vector<double>& mean : means)
      shown.means.push_back(layer_of(
          mean, [&](double value) { return shown.brightest > 0 ? 1 + 254 * value / shown.brightest : 1; }));
  }

  void write_term(const Variable& variable, const Places& places, std::size_t term, Differences& found) {
    const Term& tested = design_.terms[term];
    const Observations scaled = tested.of_sides ? between_sides(variable, places) : on_test_scale(variable);
    const Permutations& permutations = study_.plan.request.permutations;
    const ClusterTest test = test_clusters(
        scaled, tested, !tested.of_sides && study_.plan.request.normalisation == Normalisation::kNone,
        maps.brain.offsets, maps.brain.grid.shape, permutations, context_);
    std::vector<double> numbers(maps.brain.size(), NAN);
    for (Index number = 1; const Cluster& cluster : test.clusters) {
      for (const Index place : cluster.places) numbers[place] = static_cast<double>(number);
      maps.clusters.push_back(described(cluster, variable, places, term, found));
      maps.clusters.back().number = number++;
      maps.clusters.back().peak_t = test.t[cluster.peak];
    }
    maps.layers.back().terms.push_back(
        {term, layer_of(found.log2_ratio, [](double ratio) { return 128.5 + 50 * ratio; }),
         layer_of(found.q, [](double q) { return 1 - 10 * std::log10(q); }),
         layer_of(numbers, std::identity())});
    const auto known = [](std::vector<double> values, double otherwise) {
      std::ranges::replace_if(
          values, [](double value) { return std::isnan(value); }, otherwise);
      return values;
    };
    const std::string name = map_name_of(design_, term);
    write_volume_of("log2_ratio_" + name, found.log2_ratio, 0);
    write_volume_of("q_" + name, known(std::move(found.q), 1), 1);
    write_volume_of("t_" + name, known(test.t, 0), 0);
    if (permutations.count > 0) write_volume_of("clusters_" + name, known(std::move(numbers), 0), 0);
  }

  FoundCluster described(const Cluster& cluster, const Variable& variable, const Places& places,
                         std::size_t term, const Differences& found) const {
    const BrainVoxels& brain = maps.brain;
    const auto size = static_cast<double>(cluster.places.size());
    FoundCluster each{.measure = variable.name,
                      .term = term,
                      .p = cluster.p,
                      .volume_mm3 = size * brain.grid.voxel_volume_um3() * 1e-9,
                      .peak_um = brain.grid.um_from_index()(
                          to_real(voxel_at(brain.offsets[cluster.peak], brain.grid.shape))),
                      .peak_cell = brain.cells[cluster.peak],
                      .regions = regions_under(cluster, brain, row_of_structure_),
                      .values = means_over(variable.observed, cluster.places)};
    std::vector<Index> mirrored;
    for (const Index place : cluster.places) {
      each.log2_ratio += found.log2_ratio[place] / size;
      if (design_.terms[term].of_sides) mirrored.push_back(places.sides[place][0]);
    }
    if (!mirrored.empty()) each.mirror_values = means_over(variable.observed, mirrored);
    return each;
  }

  void write_volume_of(const std::string& name, std::span<const double> values, float outside) const {
    const std::vector<float> whole = maps.brain.spread(values, outside);
    write_volume(
        held_volume(maps.brain.grid, {}, VoxelType::kFloat32, std::as_bytes(std::span(whole))),
        {destination_.stem / maps.layers.back().name / name, destination_.format, destination_.provenance},
        context_);
  }

  const Study& study_;
  const Design& design_;
  const RegionTables& tables_;
  const CountedTissue& tissue_;
  const Destination& destination_;
  const Context& context_;
  std::vector<Index> row_of_structure_;
  std::optional<Mirror> mirror_;
};

}  // namespace

double map_bytes(const Study& study) {
  // Counted from the code, for a brain that fills half of its box: bytes by voxel of the grid, and by voxel
  // of the brain for itself, each copy of each animal, each term that is held, and each layer of the page.
  constexpr double kPerVoxel = 8, kPerPlace = 170, kPerCopy = sizeof(float), kPerTerm = 44;
  const Design& design = study.plan.design;
  const auto terms = static_cast<double>(mapped_terms(design).size());
  const double copies = static_cast<double>(study.animals.size()) * (design.compares_sides() ? 4 : 3),
               layers = static_cast<double>(kinds_of_map(study).size()) *
                        (3 * terms + static_cast<double>(study.cohort().groups.size()));
  const Real3 shape = to_real(study.map_grid.shape);
  return shape[0] * shape[1] * shape[2] *
         (kPerVoxel +
          (kPerPlace + kPerCopy * copies + kPerTerm * (design.has_model() ? 1 : terms) + layers) / 2);
}

StudyMaps write_maps(const Study& study, const RegionTables& tables, const CountedTissue& tissue,
                     const Destination& destination, const Context& context) {
  MapWriter writer(study, tables, tissue, destination, context);
  writer.maps.cautions = cautions_on_permutations(study);
  const std::vector<MapKind> kinds = kinds_of_map(study);
  double work = 0;
  for (const MapKind& kind : kinds)
    work += static_cast<double>(kind.sources.size() * (1 + mapped_terms(study.plan.design).size()));
  Progress progress(context.log, "Making and testing maps", work);
  for (const MapKind& kind : kinds) writer.write(kind, progress);
  return std::move(writer.maps);
}

}  // namespace pellucid::study
