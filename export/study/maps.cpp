#include "export/study/maps.hpp"

#include <numbers>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "export/report/pictures.hpp"
#include "export/study/map_sampler.hpp"
#include "export/tables/region_columns.hpp"
#include "export/volumes/exports.hpp"
#include "export/volumes/sources.hpp"
#include "export/volumes/warp.hpp"

namespace pellucid::study {
namespace {

/// One map, and how each animal that has it gives it.
struct MapKind {
  std::string name;
  bool of_cells = false;
  std::map<Index, std::function<std::vector<float>(const MapSampler&)>> sources{};
  std::map<Index, std::string> channels{};
};

std::vector<MapKind> kinds_of_map(const Study& study) {
  std::vector<MapKind> kinds;
  for (Index i = 0; i < std::ssize(study.animals); ++i) {
    const Animal& animal = study.animals[i];
    if (animal.failed()) continue;
    const auto source = [&](const std::string& name, bool of_cells, const std::string& channel) -> auto& {
      const auto found = std::ranges::find(kinds, name, &MapKind::name);
      MapKind& kind = found != kinds.end() ? *found : kinds.emplace_back(MapKind{name, of_cells});
      kind.channels[i] = channel;
      return kind.sources[i];
    };
    for (const Density& cells : animal.densities)
      source(cells.name + "_per_mm3", true, cells.channel) = [i, &cells](const MapSampler& sampler) {
        return sampler.density(i, cells);
      };
    for (const Channel& channel : animal.channels)
      source(channel.name + "_mean", false, channel.name) = [i, &channel](const MapSampler& sampler) {
        return sampler.intensity(i, channel);
      };
    source("jacobian", false, animal.channels.front().name) = [i](const MapSampler& sampler) {
      return sampler.jacobian(i);
    };
  }
  return kinds;
}

BrainVoxels places_of_maps(const Study& study) {
  BrainVoxels brain(study.atlas, study.map_grid);
  if (brain.size() > 0) return brain;
  throw InputError("At {:g} µm, no voxel of a map lies in the brain. Lower export.density_um.",
                   study.map_grid.spacing_um[0]);
}

/// Coronal planes, spread evenly over the brain.
std::vector<Index> choose_sections(const BrainVoxels& brain) {
  constexpr Index kSections = 12;
  const Index area = brain.grid.shape[1] * brain.grid.shape[2], first = brain.offsets.front() / area,
              last = brain.offsets.back() / area;
  std::vector<Index> planes;
  planes.reserve(kSections);
  for (Index i = 0; i < kSections; ++i)
    planes.push_back(first + (2 * i + 1) * (last + 1 - first) / (2 * kSections));
  return planes;
}

std::string grey_jpeg(const std::vector<float>& values, Index columns) {
  return report::encode_jpeg(
      {std::ssize(values) / columns, columns, report::to_grey(values, report::tissue_window(values))});
}

std::string thumbnail(const Registration& registration, const Grid& grid) {
  Box section = Box::of(grid.shape);
  section.begin[1] = grid.shape[1] * 9 / 20;
  section.end[1] = section.begin[1] + 1;
  return grey_jpeg(
      report::floats_of(image_in_atlas_space(registration, registration.specimen, grid), section),
      grid.shape[2]);
}

class MapWriter {
 public:
  MapWriter(const Study& study, const RegionTables& tables, const CountedTissue& tissue,
            const Destination& destination, const Context& context)
      : study_(study),
        tables_(tables),
        tissue_(tissue),
        brain_(places_of_maps(study)),
        sections_(choose_sections(brain_)),
        destination_(destination),
        context_(context) {}

  /// The pictures that need no animal.
  MapPictures backdrop() const {
    const Grid& grid = brain_.grid;
    const VolumeReader& stored = study_.atlas.template_volume();
    const Covering covering = Covering::of(
        stored.info().shape, stored.info().orientation.value_or(Orientation()), study_.atlas.grid(), {});
    const OutputVolume image{
        grid,
        {},
        stored.info().type,
        PyramidSampler(stored, covering.grid, PyramidSampler::Route::through(covering.volume_from_space),
                       PyramidSampler::Values::kBlended)};
    MapPictures pictures;
    std::vector<float> shown;
    for (const Index plane : sections_) {
      pictures.sections_um.push_back(grid.um_from_index()(to_real({plane, 0, 0}))[0]);
      std::ranges::copy(report::floats_of(image, {{plane, 0, 0}, {plane + 1, grid.shape[1], grid.shape[2]}}),
                        std::back_inserter(shown));
    }
    pictures.atlas = grey_jpeg(shown, grid.shape[2]);
    const std::vector<double> cells(brain_.cells.begin(), brain_.cells.end());
    pictures.structures = layer(cells, [](double cell) { return 1 + cell / 2; });
    return pictures;
  }

  MapPictures::Map write(const MapKind& kind, Progress& progress) const {
    const Variable variable = gather(kind, progress);
    MapPictures::Map shown{kind.name};
    std::vector<std::vector<double>> means;
    for (std::size_t group = 0; group < study_.groups.size(); ++group) {
      std::vector<double>& mean = means.emplace_back(brain_.offsets.size());
      for (Index place = 0; place < std::ssize(mean); ++place)
        mean[place] = mean_of(variable.observed.at(place), study_.members[group]).mean;
      write_volume_of(kind, "mean_" + file_name_for(study_.groups[group]), mean, 0);
      std::vector<float> values(mean.begin(), mean.end());
      shown.brightest = std::max<double>(shown.brightest, report::quantile(values, 0.999));
    }
    for (const std::vector<double>& mean : means)
      shown.means.push_back(layer(
          mean, [&](double value) { return std::clamp(1 + 254 * value / shown.brightest, 1.0, 255.0); }));

    std::vector<Differences> differences = test_variable(variable, study_.pairs, context_.threads);
    for (std::size_t pair = 0; pair < differences.size(); ++pair) {
      Differences& found = differences[pair];
      shown.ratios.push_back(
          layer(found.log2_ratio, [](double ratio) { return std::clamp(128.5 + 50 * ratio, 1.0, 255.0); }));
      shown.q.push_back(layer(found.q, [](double q) { return std::min(1 - 10 * std::log10(q), 255.0); }));
      const auto [a, b] = study_.paired_groups[pair];
      const std::string versus = file_name_for(study_.groups[b]) + "_vs_" + file_name_for(study_.groups[a]);
      std::ranges::replace_if(
          found.q, [](double q) { return std::isnan(q); }, 1.0);
      write_volume_of(kind, "log2_ratio_" + versus, found.log2_ratio, 0);
      write_volume_of(kind, "q_" + versus, found.q, 1);
    }
    return shown;
  }

 private:
  Variable gather(const MapKind& kind, Progress& progress) const {
    const Index animals = std::ssize(study_.animals);
    Variable variable{kind.name, {animals, std::vector<float>(brain_.offsets.size() * animals, NAN)}};
    const MapSampler sampler(study_, tables_, brain_, tissue_, kind.channels, context_.threads);
    parallel_for(animals, context_.threads, [&](Index animal, int /*thread*/) {
      if (!kind.sources.contains(animal)) return;
      if (context_.stop_requested()) throw Interrupted("Stopped while making maps.");
      const std::vector<float> values = kind.sources.at(animal)(sampler);
      for (Index place = 0; place < std::ssize(values); ++place)
        variable.observed.at(place)[animal] = values[place];
      progress.advance();
    });
    // A Gaussian's mean varies as a count in (2 √π σ)³ voxels does.
    const double gathered_mm3 = std::pow(2 * MapSampler::kSmoothing / std::numbers::inv_sqrtpi, 3) *
                                brain_.grid.voxel_volume_um3() * 1e-9;
    if (kind.of_cells) variable.per_cell = {static_cast<float>(1 / gathered_mm3)};
    return variable;
  }

  void write_volume_of(const MapKind& kind, const std::string& name, std::span<const double> values,
                       float outside) const {
    const std::vector<float> whole = brain_.spread(values, outside);
    write_volume(held_volume(brain_.grid, {}, VoxelType::kFloat32, std::as_bytes(std::span(whole))),
                 {destination_.stem / kind.name / name, destination_.format, destination_.provenance},
                 context_);
  }

  std::string layer(std::span<const double> values, const std::function<double(double)>& code) const {
    const std::vector<float> whole = brain_.spread(values, NAN);
    const Index area = brain_.grid.shape[1] * brain_.grid.shape[2];
    std::vector<std::uint32_t> codes;
    for (const Index plane : sections_) {
      for (const float value : std::span(whole).subspan(plane * area, area))
        codes.push_back(std::isnan(code(value)) ? 0 : static_cast<std::uint32_t>(code(value)));
    }
    return report::encode_runs(codes);
  }

  const Study& study_;
  const RegionTables& tables_;
  const CountedTissue& tissue_;
  BrainVoxels brain_;
  std::vector<Index> sections_;
  const Destination& destination_;
  const Context& context_;
};

}  // namespace

double map_bytes(const Study& study) {
  // Counted from the code, for a brain that fills half of its box: bytes by voxel of the grid, and by voxel
  // of the brain for itself, each animal and each pair.
  constexpr double kPerVoxel = 8, kPerPlace = 150, kPerAnimal = 8, kPerPair = 40;
  const Real3 shape = to_real(study.map_grid.shape);
  return shape[0] * shape[1] * shape[2] *
         (kPerVoxel + (kPerPlace + kPerAnimal * static_cast<double>(study.animals.size()) +
                       kPerPair * static_cast<double>(study.pairs.size())) /
                          2);
}

MapPictures write_maps(const Study& study, const RegionTables& tables, const CountedTissue& tissue,
                       const Destination& destination, const Context& context) {
  const MapWriter writer(study, tables, tissue, destination, context);
  MapPictures pictures = writer.backdrop();
  const std::vector<MapKind> kinds = kinds_of_map(study);
  double sources = 0;
  for (const MapKind& kind : kinds) sources += static_cast<double>(kind.sources.size());
  Progress progress(context.log, "Making maps", sources);
  for (const MapKind& kind : kinds) pictures.maps.push_back(writer.write(kind, progress));
  pictures.thumbnails.resize(study.animals.size());
  parallel_for(std::ssize(study.animals), context.threads, [&](Index animal, int /*thread*/) {
    pictures.thumbnails[animal] = thumbnail(study.open(animal), study.map_grid);
  });
  return pictures;
}

}  // namespace pellucid::study
