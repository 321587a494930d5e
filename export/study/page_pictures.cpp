#include "export/study/page_pictures.hpp"

#include <nlohmann/json.hpp>

#include "core/runtime/parallel.hpp"
#include "export/figures/sections.hpp"
#include "export/report/pictures.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid::study {
namespace {

/// Coronal planes, spread evenly over the brain. Where a cluster would fall between two, the nearer moves to
/// its peak.
std::vector<Index> choose_planes(const StudyMaps& maps) {
  constexpr Index kSections = 12;
  const BrainVoxels& brain = maps.brain;
  const Index area = brain.grid.shape[1] * brain.grid.shape[2], first = brain.offsets.front() / area,
              last = brain.offsets.back() / area;
  std::vector<Index> planes;
  planes.reserve(kSections);
  for (Index i = 0; i < kSections; ++i)
    planes.push_back(first + (2 * i + 1) * (last + 1 - first) / (2 * kSections));
  std::vector<bool> is_taken(kSections);
  for (const FoundCluster& cluster : maps.clusters) {
    const Index peak = std::lround(brain.grid.index_from_um()(cluster.peak_um)[0]);
    const auto nearest =
        std::ranges::min_element(planes, {}, [&](Index plane) { return std::abs(plane - peak); });
    const double radius_um = 1000 * std::cbrt(cluster.volume_mm3) / 2;
    if (!is_taken[nearest - planes.begin()] &&
        static_cast<double>(std::abs(*nearest - peak)) * brain.grid.spacing_um[0] > radius_um / 2)
      *nearest = peak;
    is_taken[nearest - planes.begin()] = true;
  }
  return planes;
}

std::string grey_jpeg(const std::vector<float>& values, Index columns) {
  return report::encode_jpeg(
      {std::ssize(values) / columns, columns, report::to_grey(values, report::tissue_window(values))});
}

/// `code` is by place.
std::string encode_layer(const BrainVoxels& brain, const std::vector<Index>& planes,
                         const std::function<Index(Index)>& code) {
  const Index area = brain.grid.shape[1] * brain.grid.shape[2];
  std::vector<std::uint32_t> codes(planes.size() * area);
  for (Index i = 0; i < std::ssize(planes); ++i) {
    for (Index place = std::ranges::lower_bound(brain.offsets, planes[i] * area) - brain.offsets.begin();
         place < brain.size() && brain.offsets[place] / area == planes[i]; ++place)
      codes[i * area + brain.offsets[place] % area] = static_cast<std::uint32_t>(code(place));
  }
  return report::encode_runs(codes);
}

/// Lengths are in thousandths of the section's width.
nlohmann::json describe_outlines(const figures::Section& section, double width_um) {
  const double scale = 1000 / width_um;
  const auto path_of = [&](const figures::Loops& loops) {
    return figures::svg_path(figures::moved(loops, scale, {}), 1);
  };
  nlohmann::json patches = nlohmann::json::array();
  for (const figures::Patch& each : section.patches) {
    patches.push_back({each.row, each.side, path_of(each.loops), std::lround(scale * each.centre.x),
                       std::lround(scale * each.centre.y), std::lround(scale * each.room)});
  }
  return {{"brain", path_of(section.brain)}, {"patches", patches}};
}

}  // namespace

nlohmann::json describe_sections(const Study& study, const StudyMaps& maps) {
  const Grid& grid = maps.brain.grid;
  const std::vector<Index> planes =
      study.plan.request.sections_mm.empty() ? choose_planes(maps) : study.named_planes();
  const std::vector<Index> rows = figures::rows_of_structures(
      study.rows, figures::usual_regions(study.plan.regions, study.plan.family_rows()));
  const OutputVolume image = figures::template_on(study.atlas, grid);
  nlohmann::json outlines = nlohmann::json::array(), layers = nlohmann::json::array();
  std::vector<std::string> captions;
  std::vector<float> backdrop;
  for (const Index plane : planes) {
    const double ap_um = grid.um_from_index()(to_real({plane, 0, 0}))[0];
    captions.push_back(figures::describe_position(ap_um, study.plan.request.bregma_um));
    outlines.push_back(
        describe_outlines(figures::cut_section(study.atlas, ap_um, rows), grid.extent_um()[2]));
    std::ranges::copy(report::floats_of(image, coronal_plane(grid, plane)), std::back_inserter(backdrop));
  }
  const auto encoded = [&](const MapLayers::Layer& layer) {
    return encode_layer(maps.brain, planes, [&](Index place) { return layer[place]; });
  };
  for (const MapLayers& map : maps.layers) {
    nlohmann::json means = nlohmann::json::array(), terms = nlohmann::json::array();
    for (const MapLayers::Layer& mean : map.means) means.push_back(encoded(mean));
    for (const auto& [term, effect, q, clusters] : map.terms) {
      const Index found = std::ranges::count_if(
          q, [least = std::floor(1 - 10 * std::log10(kSignificant))](int code) { return code >= least; });
      terms.push_back({{"term", term},
                       {"ratio", encoded(effect)},
                       {"q", encoded(q)},
                       {"clusters", encoded(clusters)},
                       {"foundVoxels", found}});
    }
    layers.push_back({{"name", map.name}, {"brightest", map.brightest}, {"means", means}, {"terms", terms}});
  }
  return {{"rows", grid.shape[1]},
          {"columns", grid.shape[2]},
          {"captions", captions},
          {"outlines", outlines},
          {"atlas", grey_jpeg(backdrop, grid.shape[2])},
          {"structures",
           encode_layer(maps.brain, planes, [&](Index place) { return 1 + maps.brain.cells[place] / 2; })},
          {"maps", layers}};
}

std::vector<std::string> thumbnails_of(const Study& study, int threads) {
  const Grid& grid = study.map_grid;
  Box section = Box::of(grid.shape);
  section.begin[1] = grid.shape[1] * 9 / 20;
  section.end[1] = section.begin[1] + 1;
  std::vector<std::string> thumbnails(study.animals.size());
  parallel_for(std::ssize(thumbnails), threads, [&](Index animal, int /*thread*/) {
    const Registration registration = study.open(animal);
    thumbnails[animal] =
        grey_jpeg(report::floats_of(image_in_atlas_space(registration, registration.specimen, grid), section),
                  grid.shape[2]);
  });
  return thumbnails;
}

}  // namespace pellucid::study
